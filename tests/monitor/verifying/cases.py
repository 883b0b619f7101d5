"""The folders of tests/cases whose verifications need a setting, and their right results."""

import json

from tests.servers.tools import ROOT

# The setting, the pairs and τ of the window of 730, and the doubt without the setting.
CASES = {
    "quarter-hours": (
        {"join": {"step": "1h", "aggregate": "sum", "every": "15m"}},
        (120, 0.7879),
        ("needs_aggregate", "join: {step: 1h, aggregate: sum, every: 15m}"),
    ),
    "meter-counter": (
        {"join": {"step": "1h", "aggregate": "increase"}},
        (120, 0.7879),
        ("needs_increase", "join: {step: 1h, aggregate: increase}"),
    ),
    "interval-label": ({"join": {"shift": "-1h"}}, (240, 0.5368), ("needs_shift", "{shift: -1h}")),
    "wind-direction": ({"period": 360}, (300, 0.8133), ("needs_period", "period: 360")),
    "capped-visibility": ({"clip": [0, 10000]}, (300, 1.6166), ("needs_clip", "clip: [0, 10000]")),
    "only-positives": (
        {"maturity": {"after": "24h", "default": 0}},
        (376, 1.5089),
        ("needs_default", "default: 0"),
    ),
    "provisional-values": ({"maturity": {"after": "8d"}}, (192, 0.8020), None),
}
MONITORS = [{"series": name} | setting for name, (setting, _, _) in CASES.items()]


def messages(name, side):
    """With the folder's name as their series."""
    lines = (ROOT / "tests" / "cases" / name / f"{side}s.jsonl").read_text().splitlines()
    return [json.loads(line) | {"series": name} for line in lines]
