"""The pages of real forecasts, with each figure held against the JSON."""

import re
from collections import Counter
from html import unescape
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from calibmon.web.states import STATES
from tests.monitor.web.streams import send
from tests.servers.calibmon import Service, run

ARCHIVES = {
    "quantile_flusight_hosp.csv": "--quantiles q* --series flu/{location} --lead {horizon}w",
    "ens_magdeburg_t2m_24h.csv": "--members m* --series magdeburg --lead 24h",
    "prob_solar_flares_c1.csv": "--kind probability --forecast NOAA --forecast NICT --series sun",
    "quantile_sp500_var.csv": "--quantiles q* --series sp500",
    "mean_hannover_t2m_5leads.csv": "--kind mean --forecast ens_mean --series hannover "
    "--lead {lead_hours}h",
}


@pytest.fixture(scope="module")
def service(data, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("archives")) as service:
        for file, options in ARCHIVES.items():
            common = "--time", "valid_time", "--observed", "obs", "--url", service.url
            done = run("send", data / file, *common, *options.split())
            assert done.returncode == 0, done.stderr
        # Once this shows, so does all that came before it.
        service.http.delete("/api/v1/stream", params=send(service, "end", [1.0], [1.0]))
        yield service
        assert "Traceback" not in service.output()


def text_of(html):
    return " ".join(unescape(re.sub("<[^>]+>", " ", re.sub("</?time>", "", html))).split())


def page(service, path, **query):
    html = service.http.get(path, params=query).raise_for_status().text.partition("<main>")[2]
    html = html.partition("</main>")[0]
    assert not re.search(r"\b1 (pairs|streams|forecasts)|\bNone\b(?!\.| of)|\bnan\b", text_of(html))
    return html


def streams(service, **query):
    return service.http.get("/api/v1/streams", params=query).json()["streams"]


def rows(html):
    """For each row of streams: the labels that it links to, and its cells."""
    for row in re.findall(r"<tr[ >].*?</tr>", html, re.S):
        if link := re.search(r'class="name"><a href="(.*?)"', row):
            labels = dict(parse_qsl(urlsplit(unescape(link[1])).query))
            yield labels, [text_of(cell) for cell in re.findall(r"<td.*?</td>", row, re.S)]


def shows(text, value):
    """Whether the first figure of the text is the value, as rounded."""
    if text == "none":
        return value == 0
    if value is None:
        return text.startswith(("–", "∞"))
    digits, per_cent = re.match(r"(−?[\d,.]+(?:e-\d+)?)(%?)", text).groups()
    mantissa, _, power = digits.replace(",", "").replace("−", "-").partition("e")
    unit = 10.0 ** int(power or 0) / (100 if per_cent else 1)
    return abs(float(mantissa) * unit - value) <= 0.501 * unit / 10 ** len(
        mantissa.partition(".")[2]
    )


def one_stream(service, labels):
    query = {name: text for name, text in labels.items() if name not in ("from", "window")}
    return service.http.get("/api/v1/stream", params=query).raise_for_status().json()


@pytest.mark.parametrize("state", ["", "critical", "warning", "fine"])
def test_rows_are_true_of_all_that_they_name_and_add_up_to_the_counts(service, state):
    html, named = page(service, "/", state=state), Counter()
    assert "Page 1 of" not in html
    for labels, (badge, name, pairs, tau, _, skill, gist) in rows(html):
        stream = one_stream(service, labels)
        assert badge == STATES[stream["state"]]
        [window] = [w for w in stream["windows"] if pairs.endswith(f"/ {w['window']}")]
        assert shows(pairs, window["pairs"])
        assert shows(tau, window["statistic"])
        assert shows(skill, stream["windows"][-1]["skill"] if window["testable"] else None)
        several = re.search(r"(\d+)(?: of \d+)? levels", name)
        states = re.findall(r"(\d+) (incident|critical|warning|fine|untested)", gist)
        own = Counter({word: int(n) for n, word in states} if several else [stream["state"]])
        assert own.total() == (int(several[1]) if several else 1)
        named += own
    assert named == Counter(stream["state"] for stream in streams(service, state=state))
    tiles = text_of(re.search(r'<nav class="tiles".*?</nav>', html, re.S)[0])
    for word, count in Counter(stream["state"] for stream in streams(service)).items():
        assert f"{STATES[word]} {count} " in tiles + " "


def test_a_streams_page_has_that_streams_figures_throughout(service):
    listed = [labels for labels, _ in rows(page(service, "/"))]
    level = {"series": "flu/US", "kind": "quantile", "level": "0.9", "lead": "168h"}
    for labels in [*listed, level]:
        html, stream = page(service, "/stream", **labels), one_stream(service, labels)
        for window in stream["windows"]:
            card = html.partition(f'id="window-{window["window"]}"')[2].partition("</dl>")[0]
            figures = dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", card))
            expected = {
                "Pairs": window["pairs"],
                "Alerts raised": window["alerts_total"]["warning"],
            }
            if window["testable"]:
                share = (stream["level"] or 0) + window["bias"]
                expected |= {
                    "Statistic τ": window["statistic"],
                    "Warning above": window["alert_threshold"]["warning"],
                    "Coverage": window["coverage"],
                    "Exceptions": (window["exceptions"] or {}).get("count"),
                    "Verifications below": share,
                    "Bias": abs(share) * (100 if stream["kind"] == "probability" else 1),
                }
            for title, text in figures.items():
                assert shows(text, expected.get(title, window["score"])), (labels, title)
        if stream["alert_since"]:
            assert f"In alert since {stream['alert_since'][:10]}" in text_of(html)
            alerts = [w["alert_since"] for w in stream["windows"] if w["alert_state"]]
            assert stream["alert_since"] <= min(alerts)
        for marked in re.findall(r'<tr aria-current="true">.*?</tr>', html, re.S):
            [(own, cells)] = rows(marked)
            assert own | {"window": ""} == labels | {"window": ""} | {"model": stream["model"]}
            assert cells[0] == STATES[stream["state"]]
    others = [own for own, _ in rows(html) if own["kind"] == "quantile"]
    assert (len(others), {own["level"] for own in others}) == (4, {"0.9"})


def test_ties_give_one_coverage_and_are_named(service):
    for lead in ("0h", "168h"):
        model = {"series": "flu/50", "lead": lead}
        interval = one_stream(service, model | {"kind": "interval", "level": 0.8})
        low = model | {"kind": "quantile", "level": 0.1}
        html, window = page(service, "/stream", **low), one_stream(service, low)["windows"][-1]
        held = re.search(r"should hold 80% and holds (\S+)", text_of(html))[1]
        assert shows(held, interval["windows"][-1]["coverage"])
        assert f"In {window['ties']} pairs the verification equals the quantile" in text_of(html)


def test_the_overview_has_the_worst_first_and_the_totals(service):
    models = service.http.get("/api/v1/overview").json()["models"]
    shares = [[m["states"][s] / m["streams"] for s in ("incident", "critical")] for m in models]
    assert shares == sorted(shares, reverse=True)
    assert sum(model["streams"] for model in models) == len(streams(service))
    headings = map(text_of, re.findall("<h2>.*?</h2>", page(service, "/overview")))
    assert [heading.removesuffix("s") for heading in headings] == [
        f"{m['model']} {m['kind']}, {m['streams']} stream" for m in models
    ]
    assert "3 weeks" in page(service, "/overview")


def test_the_unreliable_streams_come_roughly_in_the_order_of_their_losses(service):
    def loss(window):
        split = window["score_split"]
        return (split["miscalibration"] - split["chance_miscalibration"]) / window["score"]

    gains = [
        max(
            loss(window)
            for window in one_stream(service, labels)["windows"]
            if window["alert_state"]
        )
        for labels, _ in rows(page(service, "/unreliable"))
    ]
    half = len(gains) // 2
    assert half > 4
    assert np.mean(gains[:half]) > 1.5 * np.mean(gains[half:])


def test_the_pages_of_problems_and_rejections_agree_with_the_json(service):
    found = service.http.get("/api/v1/problems").json()["problems"]
    said = f"{len(found)} problem" if found else "There has been no problem yet"
    assert said in text_of(page(service, "/problems"))
    assert service.scrape().total("calibmon_rejected_total") == 0
    assert "<li>" not in page(service, "/rejections")
