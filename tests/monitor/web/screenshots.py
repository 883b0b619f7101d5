"""Takes the pictures of docs/status.md anew, from simulated streams.

python -m tests.monitor.web.screenshots
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright
from scipy.stats import norm

from tests.monitor.web.streams import DAY, START, send
from tests.servers.calibmon import Service
from tests.servers.tools import require

IMAGES = Path(__file__).parents[3] / "docs" / "images"
DAYS = np.arange(730)
LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
# For each picture: the page, and the first and last element that it shows.
PICTURES = {
    "status": ("/?q=bremen", "header", ".streams"),
    "status-problem": ("/problem?id={problem}", "header", ".answers"),
    "status-stream": (
        "/stream?series=bremen/t2m&model=local&kind=mean&lead=24h",
        "header",
        ".window",
    ),
    "status-levels": ("/stream?series=bremen/load&model=local&kind=quantile", ".levels", ".levels"),
    "status-overview": ("/overview?q=t2m", "header", "main"),
}


def simulate(service, random):
    by_day = {side: [[] for _ in DAYS] for side in ("forecast", "verification")}

    def gather(side, values, **fields):
        for day, value in enumerate(values.round(1).tolist()):
            by_day[side][day].append(fields | {"valid_time": START + DAY * day, "value": value})

    for town in ("bremen", *(f"town-{number}" for number in range(11))):
        truth = 10 - 8 * np.cos(DAYS / 58) + random.normal(0, 3, len(DAYS))
        errors = random.normal(size=(3, len(DAYS)))
        observed = (truth + errors.sum(axis=0)).round(1)
        gather("verification", observed, series=f"{town}/t2m")
        for days in (1, 2) if town == "bremen" else (1, 2, 3):
            right = truth + errors[days:].sum(axis=0)
            # One model is too warm on warm days, and has lately broken.
            local = right + 0.4 * np.clip(right - 14, 0, None)
            local += 4 * (DAYS >= 710)
            for model, forecast in (("global", right), ("local", local)):
                labels = {"series": f"{town}/t2m", "model": model, "lead_time": f"{24 * days}h"}
                gather("forecast", forecast, kind="mean", **labels)
    # The last weeks come day by day, as they would live.
    for days in (DAYS[:660], *DAYS[660:, None]):
        for side, records in by_day.items():
            service.post(side, [record for day in days for record in records[day]])
        time.sleep(0.1)

    chance = random.beta(0.8, 1.5, len(DAYS)).round(2)
    rain = random.uniform(size=len(DAYS)) < chance
    send(service, "bremen/rain", chance, rain, model="global", kind="probability")
    send(
        service, "bremen/rain", np.full(len(DAYS), 0.35), rain, model="climate", kind="probability"
    )
    load = random.normal(500, 60, len(DAYS))
    observed = load + random.normal(0, 20, len(DAYS))
    for level in LEVELS:
        forecast = load + 12 * norm.ppf(level)
        send(
            service, "bremen/load", forecast, observed, model="local", kind="quantile", level=level
        )
    wind = [
        {"series": "bremen/wind", "valid_time": START + DAY * day, "value": 5} for day in range(60)
    ]
    service.post("forecast", [case | {"kind": "mean"} for case in wind])
    service.post("verification", [case | {"valid_time": case["valid_time"] - 600} for case in wind])
    service.wait_for(lambda scrape: scrape.samples("calibmon_unjudged"))


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, {"monitors": [{"tags": "{town}/{variable}"}]}) as service,
        sync_playwright() as p,
    ):
        simulate(service, np.random.default_rng(0))
        service.wait_for(lambda scrape: scrape.value("calibmon_problem_history") == 0)
        problems = service.http.get("/api/v1/problems").json()["problems"]
        problem = max(problems, key=lambda one: (not one["ended"], one["streams"]))["id"]
        browser = p.chromium.launch(executable_path=require("chromium", "chromium-browser"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        for name, (path, *ends) in PICTURES.items():
            page.goto(service.url + path.format(problem=problem))
            first, last = (page.locator(end).first.bounding_box() for end in ends)
            top, bottom = max(first["y"] - 10, 0), last["y"] + last["height"] + 10
            clip = {"x": 0, "y": top, "width": 1200, "height": bottom - top}
            page.screenshot(path=IMAGES / f"{name}.png", full_page=True, clip=clip)


if __name__ == "__main__":
    main()
