"""How calibmon 0.1.0 made the two files beside this one: `python make.py EMPTY_FOLDER`.

They stand for the state of every user of that release, so they are never made again. A new
format gets a folder of its own. What is expected comes from the messages and from the test for
archives, not from the store.
"""

import json
import random
import sys
from functools import partial
from pathlib import Path

from calibmon.records import StreamKey

from calibmon import reliability_test
from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.state import documents
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store

START, DAY, DAYS, WINDOW = 1_700_000_000, 86_400, 70, 60
CONFIG = {
    "monitors": [
        {
            "series": "ensemble",
            "windows": [WINDOW],
            "ensemble": {"thresholds": [0.5], "levels": [0.5]},
            "climate": {"c1": 0.5, "c2": 0.0, "c3": 0.0},
        },
        {"windows": [50, WINDOW], "missing_values": [-999]},
    ],
    "limits": {"max_matched": 40},
}
POSITIONS = {"kafka:forecasts:0": "70@AAAAAAAAAAAAAAAAAAAAAQ", "kafka:verifications:3": "71@"}
BY_TIME, BY_ID = 'Köln "t2m"', "games"
RETIRED = StreamKey(BY_TIME, "retired", "mean")


def messages(day):
    """Each stream's key, its forecast message, and the pair that the test should see."""
    draw = random.Random(day)
    f, y = round(draw.gauss(0, 1), 2), round(draw.gauss(0, 1), 2)
    p, members = round(draw.random(), 2), sorted(round(draw.gauss(0, 1), 2) for _ in range(3))
    won = float(draw.random() < p)
    time = {"valid_time": START + day * DAY}
    plain, ensemble = time | {"series": BY_TIME}, time | {"series": "ensemble"}
    game = {"series": BY_ID, "id": f"spiel-ü{day:02}", "valid_time": START + day // 2 * DAY}
    forecasts = [
        plain | {"kind": "mean", "model": "biased", "value": y - 3 + f / 4, "lead_time": "24h"},
        plain | {"kind": "mean", "model": RETIRED.model, "value": f},
        plain | {"kind": "quantile", "level": 0.7, "value": f},
        plain | {"kind": "probability", "threshold": 0, "value": p},
        game | {"kind": "probability", "value": p},
        ensemble | {"kind": "ensemble", "members": members},
    ]
    verifications = [plain | {"value": y}, game | {"value": won}, ensemble | {"value": y}]
    chance = (sum(member > 1 for member in members) + 0.5) / 4
    # The forecast and the verification as they are exported, and what the test makes of the latter.
    pairs = {
        (BY_TIME, "biased", "mean", None, None, DAY * 10**6): (y - 3 + f / 4, y, y),
        (BY_TIME, "default", "quantile", 0.7, None, None): (f, y, y),
        (BY_TIME, "default", "probability", None, 0.0, None): (p, y, y > 0),
        (BY_ID, "default", "probability", None, None, None): (p, won, won),
        ("ensemble", "default", "mean", None, None, None): (sum(members) / 3, y, y),
        ("ensemble", "default", "quantile", 0.5, None, None): (members[1], y, y),
        ("ensemble", "default", "probability", None, 0.5, None): (chance, y, y > 1),
    }
    return forecasts, verifications, pairs


def write_store(folder):
    settings, store = Settings(**CONFIG), Store(folder)
    ledger = Ledger(settings, store.records())
    documents.seal = partial(documents.seal, part_bytes=4000)  # as large series are cut

    def send(side, records):
        decoded = Decoder(settings, side).decode([json.dumps(records).encode()])
        assert not decoded.rejections + ledger.apply(decoded.batch).rejections

    def send_days(days):
        for index, side in enumerate(["forecast", "verification"]):
            send(side, [record for day in days for record in messages(day)[index]])

    # Checkpoints with pairs and unmatched records of both sides, then a journal of all kinds.
    send_days(range(65))
    send("forecast", [r for r in messages(DAYS)[0] if r.get("model") != RETIRED.model])
    send("verification", messages(DAYS + 1)[1])
    ledger.adopt(ledger.export(ledger.engine.series()))
    store.save(ledger.changes(), {})
    send_days(range(65, 68))
    ledger.remove(RETIRED)
    for index, side in enumerate(["forecast", "verification"]):
        late = [record for day in range(68, DAYS) for record in messages(day)[index]]
        send(side, [record for record in late if record.get("model") != RETIRED.model])
    store.save(ledger.changes(), POSITIONS)
    store.backup(folder / "sample.db")
    store.close()
    store.path.unlink()


def expected(days):
    streams = []
    for key in messages(0)[2]:
        forecast, observed, tested = zip(*(messages(day)[2][key] for day in days), strict=True)
        result = reliability_test(tested, forecast, kind=key[2], level=key[3])
        row = {"key": key, "statistic": result.statistic}
        streams.append(row | {"forecast": forecast, "observed": observed})
    return streams


if __name__ == "__main__":
    target = Path(sys.argv[1])
    write_store(target)
    awaited = [r for r in messages(DAYS + 1)[0] if r.get("model") != RETIRED.model]
    facts = {
        "config": CONFIG,
        "positions": POSITIONS,
        "streams": expected(range(DAYS - WINDOW, DAYS)),
        "awaited": {"forecast": awaited, "verification": messages(DAYS)[1]},
        "streams_then": expected(range(DAYS - WINDOW + 2, DAYS + 2)),
    }
    (target / "expected.json").write_text(json.dumps(facts, separators=(",", ":")) + "\n")
