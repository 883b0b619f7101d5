"""Intervals, sets of quantiles, normals and events; and what a monitor says of values and leads."""

import numpy as np
import pytest

from calibmon.model.times import DAY
from tests.monitor.decode.cases import FORECAST, LEFT_OUT, NOON, NOW, decode, plain, rows, text

INTERVAL = FORECAST | {"kind": "interval", "value": LEFT_OUT, "level": 0.8, "lower": 3, "upper": 9}
QUANTILES = FORECAST | {"kind": "quantile", "value": LEFT_OUT}
NORMAL = FORECAST | {"kind": "normal", "value": 6, "sd": 2}
ENSEMBLE = FORECAST | {"kind": "ensemble", "value": LEFT_OUT}


def forecasts(*messages, **monitor):
    """(kind, level or threshold, value, upper bound) for each row."""
    decoded = decode(messages, monitors=[monitor])
    assert decoded.rejections == []
    interval = decoded.batch.interval
    uppers = [None] * len(decoded.batch) if interval is None else plain(interval[0])
    return [
        (key.kind, key.labels()["level"] or key.labels()["threshold"], value, upper)
        for (key, _, _, value), upper in zip(rows(decoded), uppers, strict=True)
    ]


def test_an_interval_keeps_both_bounds_among_other_kinds():
    assert forecasts(text(), text(INTERVAL), text(INTERVAL, lower="9")) == [
        ("mean", "", 7.1, None),
        ("interval", "0.8", 3, 9),
        ("interval", "0.8", 9, 9),
    ]


@pytest.mark.parametrize(
    "changes",
    [{"lower": None}, {"upper": -999}, {"lower": LEFT_OUT, "upper": LEFT_OUT, "value": None}],
)
def test_a_missing_bound_withdraws_an_interval(changes):
    found = forecasts(text(INTERVAL, **changes), missing_values=[-999])
    assert found == [("interval", "0.8", None, None)]


def test_a_set_gives_each_quantile_and_the_intervals_whose_levels_it_has():
    message = text(QUANTILES, quantiles={"0.9": 9, "0.10": 3, "0.5": None, "0.25": "4"})
    assert forecasts(message, ensemble={"coverages": [0.8, 0.5]}) == [
        ("quantile", "0.1", 3, None),
        ("quantile", "0.25", 4, None),
        ("quantile", "0.5", None, None),
        ("quantile", "0.9", 9, None),
        ("interval", "0.8", 3, 9),
    ]


def test_crossing_quantiles_are_counted_and_still_tested():
    crossed = text(QUANTILES, quantiles={"0.1": 5, "0.5": None, "0.9": 4})
    level = text(QUANTILES, quantiles={"0.1": 5, "0.5": 5, "0.9": 5})
    assert decode([crossed, level, crossed]).counts.crossing == 2
    assert [row[2:] for row in forecasts(crossed)] == [(5, None), (None, None), (4, None), (4, 5)]


def test_a_record_with_a_level_is_one_quantile_whatever_else_it_holds():
    message = text(kind="quantile", level=0.5, quantiles={"0.1": 1}, lower=[], sd={})
    assert forecasts(message) == [("quantile", "0.5", 7.1, None)]


def test_a_normal_is_derived_by_the_ensemble_settings():
    settings = {"thresholds": [8, "<=6"], "levels": [0.975], "coverages": [0.95]}
    found = forecasts(text(NORMAL), ensemble=settings)
    assert found == [
        ("mean", "", 6, None),
        ("probability", "8", pytest.approx(0.158655254), None),
        ("probability", "<=6", 0.5, None),
        ("quantile", "0.975", pytest.approx(9.919928), None),
        ("interval", "0.95", pytest.approx(2.080072), pytest.approx(9.919928)),
    ]
    assert [row[2] for row in forecasts(text(NORMAL, sd=None), ensemble=settings)] == [None] * 5


def test_an_ensembles_interval_carries_its_true_level_and_what_it_is_sorted_by():
    batch = decode([text(ENSEMBLE, members=[*range(1, 11), None])]).batch
    assert batch.targets[batch.target[-1]].labels()["level"] == "0.8"
    assert (batch.value[-1], batch.basis[-1]) == (1, 9 / 11)
    assert batch.interval[:, -1].tolist() == [10, 5.5, 8.25, 10]


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("0.2", [0.2, ">0.2", "0.20", float(np.float32(0.2)), 0.3 - 0.1]),
        (">=0.2", [">=0.2", ">= .2", ">=0.20000000298023224"]),
        ("<0", ["<0", "<-0.0"]),
    ],
)
def test_one_event_is_one_stream(label, spellings):
    messages = [text(kind="probability", value=1, threshold=each) for each in spellings]
    assert [key.labels()["threshold"] for key in decode(messages).batch.targets] == [label]


def test_levels_that_differ_by_float_noise_are_one_stream():
    levels = [0.1, 1 - 0.9, float(np.float32(0.1))]
    messages = [text(kind="quantile", level=level) for level in levels]
    messages += [text(QUANTILES, quantiles={str(level): 1}) for level in levels]
    assert [key.level for key in decode(messages).batch.targets] == [0.1]


@pytest.mark.parametrize(
    ("record", "reason", "cause"),
    [
        (INTERVAL | {"lower": 10}, "crossed_bounds", "lower 10 is above upper 9"),
        (INTERVAL | {"upper": LEFT_OUT}, "missing_field", "upper is missing"),
        (INTERVAL | {"level": LEFT_OUT}, "bad_level", "an interval needs level"),
        (INTERVAL | {"level": 80}, "bad_level", "for 80% write 0.8"),
        (INTERVAL | {"upper": 61}, "out_of_range", "upper 61 is outside valid_range, -90 to 60"),
        (NORMAL | {"sd": -1}, "bad_sd", "sd -1 is negative"),
        (NORMAL | {"sd": LEFT_OUT}, "missing_field", "sd"),
        (QUANTILES | {"quantiles": [1, 2]}, "bad_quantiles", "levels with values"),
        (QUANTILES | {"quantiles": {"q10": 1}}, "bad_level", "'q10'"),
        (QUANTILES | {"quantiles": {"0.1": 1, ".1": 2}}, "bad_quantiles", "0.1 twice"),
        (QUANTILES | {"quantiles": {"0.1": "x"}}, "bad_quantiles", "quantiles[0.1] 'x'"),
        (ENSEMBLE | {"members": [1, 280.0]}, "out_of_range", "members[1] 280"),
        (FORECAST | {"value": -999}, "out_of_range", "value -999"),
        (FORECAST | {"kind": "probability", "value": 20}, "bad_probability", "per cent"),
        (FORECAST | {"kind": "probability", "threshold": "=1"}, "bad_threshold", '">=0.2"'),
        (FORECAST | {"issue_time": NOW + 60}, "issued_after_valid_time", "allow_nowcasts"),
    ],
)
def test_a_rejection_names_its_cause_series_time_and_id(record, reason, cause):
    decoded = decode([text(record, id=7)], monitors=[{"valid_range": [-90, 60]}])
    [rejection] = decoded.rejections
    assert (rejection.reason, len(decoded.batch)) == (reason, 0)
    assert cause in rejection.message
    assert (rejection.series, rejection.time, rejection.id) == ("bremen/t2m", NOON, "7")


def test_a_rejection_names_as_much_as_can_be_read():
    [rejection] = decode([text(series=[], id="k")]).rejections
    assert (rejection.series, rejection.time, rejection.id) == (None, NOON, "k")


def test_the_valid_range_holds_for_verifications_but_not_for_probabilities_or_spreads():
    monitors = [{"valid_range": [200, 300.1]}]
    values = [199.9, 200, float(np.float32(300.1)), 300.11]
    decoded = decode([text(value=value) for value in values], "verification", monitors=monitors)
    assert [rejection.message_index for rejection in decoded.rejections] == [0, 3]
    messages = [text(kind="probability", value=0.5), text(NORMAL, value=250)]
    assert decode(messages, monitors=monitors).accepted == 2


@pytest.mark.parametrize("side", ["forecast", "verification"])
def test_missing_values_match_at_float32_precision_and_are_counted(side):
    values = [float(np.float32(-99.9)), 9.969209968386869e36, 9.96921e36, None, -99.91, 9.97e36]
    decoded = decode([text(value=v) for v in values], side, monitors=[{"missing_values": [-99.9]}])
    assert plain(decoded.batch.value) == [None] * 4 + values[4:]
    assert decoded.counts.missing == {side: 4}


def test_missing_members_are_counted():
    decoded = decode([text(ENSEMBLE, members=[1, None, 9.96921e36, 3])])
    assert (decoded.batch.value[0], decoded.counts.missing) == (2, {"forecast": 2})


def test_a_nowcast_has_a_negative_lead_where_its_monitor_allows_it():
    monitors = [{"series": "a", "allow_nowcasts": True}, {}]
    ways = [{"lead_time": "-7d"}, {"lead_time": None, "issue_time": NOW + 7 * 86400 + 3}]
    decoded = decode([text(series=s, **way) for s in "ab" for way in ways], monitors=monitors)
    assert [(key.series, key.lead) for key, *_ in rows(decoded)] == [("a", -7 * DAY)] * 2
    assert len(decoded.rejections) == 2


def test_a_dotted_name_is_read_as_it_stands_and_a_path_is_told_where_to_go():
    kafka = {"forecast_fields": {"rename": {"value": "temp.max"}}}
    decoded = decode([text(**{"temp.max": 3}), text(temp={"max": 3})], kafka=kafka)
    assert plain(decoded.batch.value) == [3]
    assert "kafka.inputs reads nested fields" in decoded.rejections[0].message


@pytest.mark.parametrize(
    ("message", "cause"),
    [(b"\0\0\0\0\x2a\x02a\x80\x01", "schema id 42"), (b"\n\x01a\x11\0\0\0\0\0\0\x1c@", "binary")],
)
def test_binary_data_is_named(message, cause):
    [rejection] = decode([message]).rejections
    assert rejection.reason == "unreadable"
    assert cause in rejection.message
    assert "Avro and Protobuf" in rejection.message


def test_an_early_issue_time_tells_which_stream_it_used_to_feed():
    early = {"issue_time": NOW - 86_402, "lead_time": None}
    messages = [text(NORMAL, **early), text(**early | {"series": "b", "lead_time": "24h"})]
    batch = decode(messages).batch
    former = {key: old.labels()["lead"] for key, old in batch.formerly.items()}
    assert former == {key: "25h" for key in batch.targets if key.series != "b"}
    assert {key.lead for key in batch.targets} == {DAY}
