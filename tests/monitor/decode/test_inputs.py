"""What `kafka.inputs` find in JSON messages."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibmon.config.limits import MOST_RECORDS
from calibmon.decode import REASONS
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY, HOUR
from tests.monitor.decode.cases import NOON, NOW, decode, plain, read, refusals, rows, topic_decoder
from tests.monitor.decode.test_properties import ANYTHING, JUNK, MONITORS, RECORDS, SIDE, damaged

FIELDS = {"series": "{s}", "valid_time": "{t}", "value": "{v}"}
READING = {"s": "a", "t": NOW, "v": 1}


def reading(**fields):
    return topic_decoder({"fields": FIELDS | fields})


def forecast(**fields):
    return {"side": "forecast", "fields": FIELDS | {"kind": "mean"} | fields}


def values(decoded):
    return plain(decoded.batch.value)


def test_fields_come_from_the_value_the_key_the_headers_the_topic_and_the_time():
    given = forecast(
        series="{@topic}/{@key.site.id}/{{{p.variable}}}",
        model="{@header.x.model}",
        valid_time="{@timestamp}",
        value="{p.values[1]}",
        lead_time="{p.hours}h",
    )
    decoder = topic_decoder(given)
    assert decoder.wants == {"keys", "headers", "timestamps", "topics"}
    decoded = read(
        decoder,
        {"p": {"variable": "t2m", "values": [1, 2], "hours": 6.0}, "id": "not read"},
        keys=[b'{"site": {"id": 7}}'],
        headers=[[(b"\xff", None), (b"x.model", b"old"), (b"x.model", b"ifs")]],
        timestamps=np.array([NOW * 1000 + 1]),
        topics=["wx"],
    )
    stream = StreamKey("wx/7/{t2m}", "ifs", "mean", lead=6 * HOUR)
    assert rows(decoded) == [(stream, NOON + 1000, "", 2)]
    assert reading().wants == set()


def test_a_key_is_text_with_or_without_quotes_and_a_binary_one_is_refused():
    keys = [b"K\xc3\xb6ln", b'"K\\u00f6ln"', None, (7).to_bytes(8), b"\xff"]
    decoded = read(reading(series="{@key}"), *[READING] * 5, keys=keys)
    assert [row[0] for row in rows(decoded)] == ["Köln"] * 2
    assert refusals(decoded) == [(2, 0, "missing_field"), (3, 0, "bad_text"), (4, 0, "bad_text")]
    assert decoded.rejections[0].message == "@key is missing"


def test_a_name_may_hold_dots_or_start_as_a_part_does():
    decoder = reading(value="{m.temp.max}", valid_time="{@value.@timestamp}")
    shapes = [{"m": {"temp": {"max": 1}}}, {"m": {"temp.max": 2}}, {"m.temp.max": 3}]
    assert values(read(decoder, *[{"s": "a", "@timestamp": NOW} | s for s in shapes])) == [1, 2, 3]


def test_a_series_that_lacks_a_piece_is_missing_and_never_half_a_name():
    pieces = [{"x": "b"}, {}, {"x": None}, {"x": ""}, {"x": []}, {"x": "c" * 300}, {"x": 0}]
    decoded = read(reading(series="{s}/{x}"), *[READING | piece for piece in pieces])
    assert [row[0] for row in rows(decoded)] == ["a/b", "a/0"]
    reasons = [reason for *_, reason in refusals(decoded)]
    assert reasons == [*["missing_field"] * 3, "bad_label", "label_too_long"]
    assert decoded.rejections[0].message == "{s}/{x} is missing"


def test_an_items_fields_come_before_the_messages():
    decoder = topic_decoder({"fields": FIELDS, "each": ["p.steps"]})
    steps = [{"t": NOW - 1}, {"v": 2, "s": "b"}, {"v": None}, {"v": "7,1"}]
    messages = [{"p": {"steps": each}} | READING for each in (steps, {"v": 3}, [], 4, None)]
    decoded = read(decoder, *messages)
    assert [(row[0], row[1], row[3]) for row in rows(decoded)] == [
        ("a", NOON - SECOND, 1),
        ("b", NOON, 2),
        ("a", NOON, None),
        ("a", NOON, 3),
    ]
    assert [decoded.origin(row) for row in range(4)] == [(0, 0), (0, 1), (0, 2), (1, 0)]
    assert refusals(decoded) == [(0, 3, "bad_value"), (3, 0, "bad_each"), (4, 0, "missing_field")]


def test_parallel_arrays_must_be_equally_long():
    decoder = topic_decoder({"fields": FIELDS, "each": ["t", "v"]})
    good = {"s": "a", "t": [NOW - 1, NOW], "v": [1, math.nan]}
    decoded = read(decoder, good | {"v": [1]}, good)
    assert values(decoded) == [1, None]
    assert decoded.rejections[0].message == "the lists differ in length: t has 2, v has 1"


def test_where_skips_what_it_does_not_take_and_may_ask_the_items():
    where = {"type": ["obs", "7"], "test": [False, None], "variable": "t2m"}
    decoder = topic_decoder({"fields": FIELDS, "each": ["all"], "where": where})
    items = [{"variable": "t2m", "type": "other"}, {"variable": "rain", "v": 9}]
    kinds = [{"type": "obs"}, {"type": 7.0, "test": False}, {"type": "obs", "test": True}]
    messages = [READING | {"all": items} | kind for kind in kinds]
    decoded = read(decoder, *messages, {"type": "heartbeat"}, {"type": {}}, {}, None)
    assert (values(decoded), decoded.rejections, decoded.counts.skipped) == ([1, 1], [], 5)


def test_inputs_that_share_a_topic_keep_the_order_of_its_records():
    deleted = {"op": "d"}
    decoder = topic_decoder(
        {"fields": FIELDS, "where": deleted, "each": ["before"], "withdraw_if": deleted},
        {"fields": FIELDS, "where": {"op": "c"}, "each": ["after"]},
        forecast() | {"where": {"op": "f"}},
    )
    made, gone = {"op": "c", "after": READING}, {"op": "d", "before": READING}
    decoded = read(decoder, made, [gone, made, gone], b"junk", READING | {"op": "f"}, made)
    assert values(decoded) == [1, None, 1, None, 1, 1]
    assert [decoded.origin(row)[0] for row in range(6)] == [0, 1, 1, 1, 3, 4]
    assert decoded.counts.accepted == {"verification": 5, "forecast": 1}
    assert (refusals(decoded), decoded.counts.missing) == ([(2, 0, "unreadable")], {})


@pytest.mark.parametrize(
    "record",
    [
        {"kind": "mean"},
        {"kind": "ensemble", "members": [1, 2]},
        {"kind": "normal", "value": 0, "sd": -1},
        {"kind": "interval", "level": 0.8, "lower": 1, "upper": 0},
        {"kind": "quantile", "quantiles": {"0.1": 0, "0.9": "placeholder"}},
    ],
)
def test_a_deleted_forecast_is_withdrawn_whatever_its_numbers(record):
    decoder = topic_decoder({"side": "forecast", "withdraw_if": {"__deleted": "true"}})
    decoded = read(decoder, {"series": "a", "valid_time": NOW, "__deleted": True} | record)
    assert set(values(decoded)) == {None}
    assert (decoded.accepted, decoded.counts.missing) == (1, {})


def test_a_tombstone_withdraws_the_case_that_its_key_names():
    key = {"keys": [json.dumps(READING).encode()]}
    decoded = read(reading(series="{@key.s}", valid_time="{@key.t}"), None, **key)
    assert rows(decoded) == [("a", NOON, "", None)]
    assert refusals(read(reading(), None, **key)) == [(0, 0, "tombstone")]
    after_delete = read(topic_decoder({"withdraw_if": {"gone": True}}), None, **key)
    assert (after_delete.rejections, after_delete.counts.skipped) == ([], 1)


@pytest.mark.parametrize(
    ("unit", "sent", "time"),
    [
        ("days", 20_000, 20_000 * DAY),
        ("days", "-150000", -150_000 * DAY),
        ("h", 1.5, 3 * HOUR // 2),
        ("ms", 86_400_001, DAY + 1000),
        ("us", NOON + 1, NOON + 1),
        ("ns", (NOON + 1) * 1000, NOON + 1),
        ("ms", "2026-03-02T12:00Z", NOON),
    ],
)
def test_a_time_may_have_a_unit(unit, sent, time):
    decoder = reading(valid_time={"from": "t", "unit": unit})
    assert rows(read(decoder, READING | {"t": sent}))[0][1] == time
    assert rows(read(decoder, READING | {"t": sent}, READING | {"t": None}))[0][1] == time


def test_a_time_in_the_wrong_unit_is_refused_and_not_read_in_another():
    decoded = read(reading(valid_time={"from": "t", "unit": "s"}), READING | {"t": NOW * 1000})
    assert refusals(decoded) == [(0, 0, "bad_time")]


def test_scale_and_offset_spare_missing_values_and_the_default():
    source = {"from": ["v", "old"], "scale": 0.01, "offset": 1, "default": 5}
    decoder = topic_decoder(
        {"fields": FIELDS | {"value": source}},
        monitors=[{"series": "a", "missing_values": [-999]}, {}],
    )
    sent = [{"v": 70}, {"v": "50"}, {"v": None}, {"v": None, "old": 100}, {"v": "NA"}, {"v": -999}]
    decoded = read(decoder, *[READING | each for each in sent], READING | {"s": "b", "v": -999})
    assert values(decoded) == [1.7, 1.5, 5, 2, None, None, -8.99]


def test_quantiles_and_members_may_lie_in_fields_of_their_own():
    quantiles = {"0.1": "{q10}", "0.5": "{q50}", "0.9": {"from": "q90", "scale": 2}}
    decoder = topic_decoder(forecast(kind="quantile", quantiles=quantiles, value=None))
    decoded = read(decoder, READING | {"q10": 1, "q90": 2})
    assert [(k.kind, k.level, v) for k, *_, v in rows(decoded)][:2] == [
        ("quantile", 0.1, 1),
        ("quantile", 0.9, 4),
    ]
    for members in ["{m.0}", "{m.1}", "{m.2}"], {"from": "k", "offset": -273}:
        decoder = topic_decoder(forecast(kind="ensemble", members=members))
        assert values(read(decoder, READING | {"m": [1, 3], "k": [274, 276, None]}))[0] == 2


def test_the_limit_on_records_is_exact_for_each():
    decoder = topic_decoder({"fields": FIELDS, "each": ["v"]})
    half = READING | {"v": [1] * (MOST_RECORDS // 2)}
    decoded = read(decoder, [half, half], [half, half, READING | {"v": [1]}])
    assert decoded.accepted == MOST_RECORDS
    assert {(message, reason) for message, _, reason in refusals(decoded)} == {(1, "too_large")}


@given(st.lists(RECORDS, min_size=1, max_size=12), SIDE)
def test_wrapped_records_read_as_flat_ones_do(records, side):
    # One reading refuses text that is not Unicode in any field, the other where it is needed.
    records = [record for record in records if b"\\ud" not in record]
    decoder = topic_decoder({"side": side, "each": ["p"]}, monitors=MONITORS)
    nested = read(decoder, *[b'{"p": %s}' % record for record in records])
    flat = decode(records, side, monitors=MONITORS)
    assert (rows(nested), refusals(nested)) == (rows(flat), refusals(flat))


EVERYTHING = topic_decoder(
    forecast(
        series="{@key}/{series}",
        valid_time={"from": "valid_time", "unit": "h"},
        kind={"from": "kind", "default": "mean"},
        value={"from": ["value", "a.0.b"], "scale": 3, "default": 0},
        members={"from": "members", "offset": 1},
        quantiles={"from": "quantiles", "scale": 0.1},
        threshold={"from": "threshold", "scale": 2},
        level={"from": "level", "scale": 0.5},
        lead_time={"from": "lead_time", "unit": "ns"},
        id="{@key.a}{id}",
    )
    | {"where": {"model": ["ifs", 3]}, "withdraw_if": {"sd": 2}},
    {"each": ["members"], "fields": FIELDS | {"series": "{series}", "value": "{members}"}},
    {"each": ["a", "id"], "where": {"b": None}},
    monitors=MONITORS,
)
SHAPES = st.dictionaries(st.sampled_from(["a", "b", "id", "members", "value"]), ANYTHING)
MESSAGES = damaged() | JUNK | st.none() | SHAPES.map(lambda shape: json.dumps(shape).encode())


@given(st.lists(st.tuples(MESSAGES, MESSAGES | st.just(b'{"a": 1}')), max_size=4))
def test_no_message_raises_or_changes_how_another_is_read(messages):
    together = read(EVERYTHING, *[v for v, _ in messages], keys=[key for _, key in messages])
    apart = [read(EVERYTHING, value, keys=[key]) for value, key in messages]
    assert rows(together) == [row for decoded in apart for row in rows(decoded)]
    assert refusals(together) == [
        (index, *refusal[1:]) for index, one in enumerate(apart) for refusal in refusals(one)
    ]
    json.dumps([str(t) for t in together.batch.targets], ensure_ascii=False).encode()
    for rejection in together.rejections:
        assert rejection.reason in REASONS
        assert rejection.message.isprintable()


def test_labels_that_are_equal_but_of_another_type_are_told_apart():
    decoded = read(reading(), *[READING | {"s": name} for name in (1, True, 1.0, "1")])
    assert [row[0] for row in rows(decoded)] == ["1"] * 3
    assert refusals(decoded) == [(1, 0, "bad_label")]
