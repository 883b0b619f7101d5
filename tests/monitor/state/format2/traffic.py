"""What release 0.2 was sent for the samples of its store and of its state topic."""

import math
import random

START, DAY, DAYS = 1_600_041_600, 86_400, 420
MONITORS = [
    {"series": "stepped", "windows": [60], "join": {"step": "24h", "tolerance": "1h"}},
    {"series": "seasonal", "windows": [60], "climate": {"c1": 1.0, "c2": 2.0, "c3": 0.0}},
    {
        "windows": [60, 200],
        "allow_nowcasts": True,
        "ensemble": {"thresholds": [">=0.5"], "levels": [0.5]},
        "overrides": [{"model": "unwatched", "incidents": False}],
    },
]
PLAIN = 'Köln "t2m"'
RETIRED = {"series": PLAIN, "model": "retired", "kind": "mean"}
RESET, RESET_SINCE = {"series": PLAIN, "model": "reset", "kind": "mean"}, START + 300 * DAY


def messages(day):
    """A day's forecasts and verifications. Each model of PLAIN is named for what happens to it."""
    draw = random.Random(day)
    f = round(draw.gauss(0, 3), 2)
    y, p = round(f + draw.gauss(0, 1), 2), round(draw.uniform(0.05, 0.95), 2)
    members = [round(f + draw.gauss(0, 1), 2) for _ in range(9)]
    won, time = float(draw.random() < p), START + day * DAY
    plain, ensemble, stepped, seasonal = (
        {"series": name, "valid_time": time} for name in (PLAIN, "ensemble", "stepped", "seasonal")
    )
    game = {"series": "games", "id": f"spiel-ü{day:03}", "valid_time": START + day // 2 * DAY}
    past, ongoing = 220 <= day < 260, day >= 385
    means = {
        "sound": f,
        "past-bias": f + 3 * past,
        "ongoing-bias": f + 3 * ongoing,
        "both": f - 3 * (past or ongoing),
        "past-gross": f + 1000 * (300 <= day < 304),
        "ongoing-frozen": 1.25 if ongoing else f,
        "unwatched": f + 3 * ongoing,
        "retired": f,
        "reset": f,
    }
    width = 0.2 if ongoing else 1.28
    chance = round((1 + math.erf(f / 2**0.5)) / 2, 3)
    forecasts = [
        *(plain | {"kind": "mean", "model": name, "value": x} for name, x in means.items()),
        plain | {"kind": "mean", "value": f, "lead_time": "48h"},
        plain | {"kind": "mean", "value": f, "issue_time": time + DAY},
        plain | {"kind": "quantile", "level": 0.7, "value": f + 0.52},
        plain | {"kind": "probability", "threshold": 0, "value": chance},
        plain | {"kind": "probability", "threshold": "<=0", "value": 1 - chance},
        plain | {"kind": "interval", "level": 0.8, "lower": f - width, "upper": f + width},
        ensemble | {"kind": "ensemble", "members": members},
        ensemble | {"kind": "normal", "model": "normal", "value": f, "sd": 1},
        game | {"kind": "probability", "value": 1 - p if day >= 330 else p},
        stepped | {"kind": "mean", "value": f},
        seasonal | {"kind": "mean", "value": f},
    ]
    verifications = [
        *(case | {"value": y} for case in (plain, ensemble, seasonal)),
        stepped | {"valid_time": time + 600, "value": y},
        stepped | {"valid_time": time - 1800, "value": y + 1},
        game | {"value": won},
    ]
    return forecasts, verifications


def run(service, send):
    """Have `send(side, records)` deliver everything, and return what the service then reports."""

    def send_days(days, sides=("forecast", "verification"), wrong=0):
        for side in sides:
            records = [r for day in days for r in messages(day)[side == "verification"]]
            if wrong:
                records = [r | {"value": r["value"] + wrong} for r in records if "id" not in r]
            send(side, records)

    for first in range(0, DAYS - 20, 20):  # enough rounds for checkpoints
        send_days(range(first, first + 20))
    order = {"streams": [RESET], "since": RESET_SINCE}
    service.http.post("/api/v1/streams/reset", json=order).raise_for_status()
    send_days(range(DAYS - 20, DAYS))
    send_days([DAYS - 3], ["verification"], wrong=0.25)  # revisions
    send_days([DAYS], ["forecast"])  # these two stay unmatched
    send_days([DAYS + 1], ["verification"])
    service.wait_for(lambda scrape: scrape.value("calibmon_pending", side="verification") == 5)
    service.http.delete("/api/v1/stream", params=RETIRED).raise_for_status()

    reported = []
    for stream in service.http.get("/api/v1/streams").json()["streams"]:
        names = ("series", "model", "kind", "level", "threshold", "lead")
        query = {name: stream[name] for name in names if stream[name] is not None}
        details = service.http.get("/api/v1/stream", params=query).raise_for_status().json()
        pairs = service.http.get("/api/v1/stream/pairs", params=query).text
        reported.append(details | {"csv": pairs})
    return reported
