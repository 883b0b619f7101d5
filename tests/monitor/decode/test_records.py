import math

import pytest
from msgspec.structs import replace

from calibmon.model.records import StreamKey
from calibmon.model.times import DAY, HOUR, MINUTE
from tests.monitor.decode.cases import (
    LEFT_OUT,
    NOON,
    NOW,
    STREAM,
    VERIFICATION,
    decode,
    refusals,
    rows,
    text,
)

CLEAN = (STREAM, NOON, "", 7.1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"value": "7.1"},
        {"value": " +71e-1 "},
        {"kind": " MEAN"},
        {"valid_time": "2026-03-02 13:00+01:00"},
        {"valid_time": NOW},
        {"valid_time": NOW * 1000},
        {"valid_time": NOW * 10**6},
        {"valid_time": NOW * 10**9},
        {"lead_time": LEFT_OUT, "issue_time": "2026-03-01T11:59:58Z"},
        {"lead_time": 86400},
        {"lead_time": "P1D"},
        {"lead_time": LEFT_OUT, "issue_time": "2026-03-01T12:03:17Z"},
        {"issue_time": "2026-02-01"},
        {"level": math.nan, "threshold": None, "members": math.nan, "id": "", "issue_time": ""},
        {"level": 7, "threshold": "high", "members": {}},
        {"other": [{"deep": math.inf}, -math.inf, "\ud800", 'NaN "] \\']},
    ],
)
def test_a_forecast_reads_the_same_however_it_is_written(changes):
    decoded = decode([text(**changes)])
    assert (rows(decoded), decoded.accepted, decoded.rejections) == ([CLEAN], 1, [])


@pytest.mark.parametrize(
    ("changes", "stream"),
    [
        ({"model": LEFT_OUT, "lead_time": None}, {"model": "default", "lead": None}),
        ({"series": 10361, "model": 2.0}, {"series": "10361", "model": "2"}),
        ({"series": 10**30}, {"series": "1" + "0" * 30}),
        ({"series": "06"}, {"series": "06"}),
        ({"series": "NA"}, {"series": "NA"}),
        ({"series": "[NaN, inf]", "level": math.nan}, {"series": "[NaN, inf]"}),
        ({"series": '\\ud800"\n😀', "level": math.nan}, {"series": '\\ud800"\n😀'}),
        ({"series": "é" * 256}, {"series": "é" * 256}),
        ({"kind": "quantile", "level": "0.90"}, {"kind": "quantile", "level": 0.9}),
        ({"kind": "probability", "threshold": 0}, {"kind": "probability", "threshold": 0.0}),
        ({"lead_time": "90m"}, {"lead": 90 * MINUTE}),
        ({"lead_time": None, "issue_time": NOW - 90 * 60}, {"lead": 2 * HOUR}),
        ({"lead_time": None, "issue_time": NOW - 61}, {"lead": 2 * MINUTE}),
        ({"lead_time": None, "issue_time": NOW}, {"lead": 0}),
    ],
)
def test_the_fields_name_the_stream(changes, stream):
    assert rows(decode([text(**changes, value=1)])) == [(replace(STREAM, **stream), NOON, "", 1)]


@pytest.mark.parametrize("side", ["forecast", "verification"])
@pytest.mark.parametrize("value", [None, math.nan, "NaN", "", "NA", -999, "-999.0", 1e300])
def test_a_missing_value_withdraws(side, value):
    message = text(kind="probability", value=value)
    decoded = decode([message], side, monitors=[{"missing_values": [-999, 1e300]}])
    assert [row[1:] for row in rows(decoded)] == [(NOON, "", None)]


def test_a_missing_value_code_holds_for_its_own_series_only():
    monitors = [{"series": "a", "missing_values": [-1]}, {}]
    decoded = decode([text(series=name, value=-1) for name in "ab"], monitors=monitors)
    assert [row[3] for row in rows(decoded)] == [None, -1]


@pytest.mark.parametrize(
    ("changes", "row"),
    [
        ({"value": True}, (NOON, "", 1)),
        ({"value": "False"}, (NOON, "", 0)),
        ({"id": 0, "valid_time": LEFT_OUT}, (None, "0", 7.1)),
        ({"id": 17.0}, (NOON, "17", 7.1)),
        ({"valid_time": NOW + 86400}, (NOON + DAY, "", 7.1)),
        ({"kind": ["anything"], "lead_time": "-1h"}, (NOON, "", 7.1)),
    ],
)
def test_verifications(changes, row):
    assert rows(decode([text(VERIFICATION, **changes)], "verification")) == [("bremen/t2m", *row)]


BAD_ON_BOTH_SIDES = [
    ({"series": LEFT_OUT}, "missing_field", "series is missing"),
    ({"series": ""}, "missing_field", "series"),
    ({"valid_time": None}, "missing_field", "valid_time"),
    ({"value": LEFT_OUT}, "missing_field", "value"),
    ({"series": "a\ud800"}, "bad_text", "series is not valid UTF-8"),
    ({"id": "\udc00"}, "bad_text", "id"),
    ({"series": True}, "bad_label", "series"),
    ({"series": {"a": 1}}, "bad_label", "series must be a single value"),
    ({"id": 1.2345678901234567e18}, "bad_label", "send it as text"),
    ({"series": "x" * 257}, "label_too_long", "256 characters"),
    ({"id": "x" * 10**6}, "label_too_long", "id"),
    ({"valid_time": "yesterday"}, "bad_time", "valid_time 'yesterday'"),
    ({"valid_time": NOW * 10**7, "id": 1}, "bad_time", "neither"),
    ({"value": "7,1"}, "bad_value", "'7,1' is not a number"),
    ({"value": "1_0"}, "bad_value", "is not a number"),
    ({"value": [1]}, "bad_value", "single value"),
    *[
        ({"value": value}, "value_too_large", "is beyond")
        for value in (math.inf, -math.inf, "Infinity", "1e999", 1e200, 10**400)
    ],
]
BAD_FORECASTS = [
    ({"kind": LEFT_OUT}, "missing_field", "kind"),
    ({"valid_time": LEFT_OUT, "id": 1}, "missing_field", "valid_time"),
    ({"kind": "median"}, "unknown_kind", "'median' is not probability, mean"),
    ({"value": True}, "bad_value", "true or false"),
    ({"kind": "probability", "value": 1.2}, "bad_probability", "1.2 is not between 0 and 1"),
    ({"kind": "probability", "value": -0.01}, "bad_probability", "-0.01"),
    ({"kind": "quantile"}, "bad_level", "needs level"),
    ({"kind": "quantile", "level": 1}, "bad_level", "level 1 "),
    ({"kind": "probability", "threshold": math.inf}, "bad_threshold", "threshold"),
    ({"lead_time": "1 month"}, "bad_lead", "in days"),
    ({"issue_time": "1900-01-01"}, "bad_lead", "100 years"),
    ({"issue_time": "soon"}, "bad_time", "issue_time"),
    ({"issue_time": NOW + 1}, "issued_after_valid_time", "issue_time is after valid_time"),
    ({"lead_time": "-1h"}, "issued_after_valid_time", "negative"),
    ({"kind": "ensemble"}, "missing_field", "members"),
    ({"kind": "ensemble", "members": "1,2"}, "bad_members", "an array of numbers"),
    ({"kind": "ensemble", "members": [1, "x"]}, "bad_members", "members[1] 'x'"),
    ({"kind": "ensemble", "members": [[1]]}, "bad_members", "members[0]"),
    ({"kind": "ensemble", "members": [True]}, "bad_members", "true or false"),
    ({"kind": "ensemble", "members": [1, -math.inf]}, "value_too_large", "members"),
    ({"kind": "ensemble", "members": [1] * 10_001}, "too_many_members", "10000"),
]
BAD_VERIFICATIONS = [
    ({"valid_time": "2206-03-02"}, "future_time", "2206-03-02T00:00:00Z is more than a day"),
    ({"valid_time": NOW + 86401, "id": 1}, "future_time", "valid_time"),
]


@pytest.mark.parametrize(
    ("side", "changes", "reason", "cause"),
    [("forecast", *case) for case in BAD_ON_BOTH_SIDES + BAD_FORECASTS]
    + [("verification", *case) for case in BAD_ON_BOTH_SIDES + BAD_VERIFICATIONS],
)
def test_a_bad_record_is_refused_by_name_and_costs_no_other(side, changes, reason, cause):
    three = [text(value=1), text(**changes), text(value=3)]
    decoded = decode([*three, b"[%s]" % b",".join(three), b"\n".join(three)], side)
    assert refusals(decoded) == [(1, 0, reason), (3, 1, reason), (4, 1, reason)]
    for rejection in decoded.rejections:
        assert cause in rejection.message
        assert rejection.side == side
        assert len(rejection.message.encode()) < 200
    assert [row[3] for row in rows(decoded)] == [1, 3] * 3
    origins = [decoded.origin(row) for row in range(6)]
    assert origins == [(0, 0), (2, 0), (3, 0), (3, 2), (4, 0), (4, 2)]
    assert (decoded.accepted, decoded.unreadable) == (6, 0)


def test_a_topic_is_read_under_its_own_names_with_constants_for_what_it_lacks():
    fields = {
        "rename": {"series": "station", "value": "level", "id": None},
        "constants": {"kind": "quantile", "level": 0.9, "lead_time": "6h", "model": "m"},
    }
    record = {"station": 7, "valid_time": NOW, "level": 3.5, "id": "uuid", "series": "no"}
    messages = [
        text(record),
        text(record, kind="mean", model="own", issue_time=NOW - 3600),
        text(record, level="high"),
    ]
    decoded = decode(messages, kafka={"forecast_fields": fields})
    assert rows(decoded) == [
        (StreamKey("7", "m", "quantile", 0.9, None, 6 * HOUR), NOON, "", 3.5),
        (StreamKey("7", "own", "mean", None, None, HOUR), NOON, "", 3.5),
    ]
    assert decoded.rejections[0].message.startswith("level 'high'")


def test_each_side_has_its_own_mapping():
    kafka = {"verification_fields": {"rename": {"value": "obs"}, "constants": {"series": "s"}}}
    message = text({"valid_time": NOW, "obs": 2})
    assert rows(decode([message], "verification", kafka=kafka)) == [("s", NOON, "", 2)]
    assert rows(decode([text()], kafka=kafka)) == [CLEAN]
