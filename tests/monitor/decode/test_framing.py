import json
import math

import pytest

from tests.monitor.decode.cases import FORECAST, decode, refusals, rows, text

ONE, TWO = text(value=1), text(value=2)
RECORDS = [FORECAST | {"value": value, "note": 'a "}, ] \\'} for value in (1, 2)]
PRETTY = [json.dumps(record | {"level": math.nan}, indent=2).encode() for record in RECORDS]
BOM = b"\xef\xbb\xbf"


def values(decoded):
    return [row[3] for row in rows(decoded)]


@pytest.mark.parametrize(
    "message",
    [
        json.dumps(RECORDS).encode(),
        json.dumps(RECORDS, indent=2).encode("utf-8-sig"),
        json.dumps(RECORDS).encode("utf-16"),
        json.dumps(RECORDS).encode("utf-16-be"),
        b"[%s,\n%s,\n]" % tuple(PRETTY),
        ONE + b"\n" + TWO,
        BOM + b"\r\n" + ONE + b"\r\n \r\n" + BOM + TWO + b"\r\n\x1a",
        ONE + b"\r" + TWO + b"\0",
        ONE + TWO,
        b"\n".join(PRETTY),
        b"\0\0\0\0\n" + json.dumps(RECORDS).encode(),
    ],
)
def test_a_message_reads_the_same_however_it_is_framed(message):
    decoded = decode([message])
    assert (values(decoded), decoded.rejections) == ([1, 2], [])
    assert [decoded.origin(row) for row in (0, 1)] == [(0, 0), (0, 1)]


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (None, "tombstone"),
        (b"", "empty"),
        (BOM + b" \r\n", "empty"),
        (b"garbage", "unreadable"),
        (b"series,value\na,1\n", "unreadable"),
        (bytes(range(256)), "unreadable"),
        (ONE[:-1], "unreadable"),
        (b"[" + ONE + b"," + TWO[:20], "unreadable"),
        (PRETTY[0][:-5], "unreadable"),
        (b"42", "not_an_object"),
        (b"null", "not_an_object"),
        pytest.param(b"[" * 100_000, "too_deep", id="deep"),
    ],
)
def test_a_message_without_records_is_refused_whole(message, reason):
    decoded = decode([ONE, message, TWO])
    assert refusals(decoded) == [(1, 0, reason)]
    assert (values(decoded), decoded.accepted, decoded.unreadable) == ([1, 2], 2, 1)
    assert decoded.origin(1) == (2, 0)


def nested(depth):
    return ONE[:-1] + b', "other": ' + b"[" * depth + b"]" * depth + b"}"


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"oops", "unreadable"),
        (b"{'series': 'a', 'value': None}", "unreadable"),
        (b"null", "not_an_object"),
        (b"[1, 2]", "not_an_object"),
        (text(series="K?ln").replace(b"?", b"\xf6"), "bad_text"),
        pytest.param(nested(1_000_000), "too_deep", id="deep"),
    ],
)
@pytest.mark.parametrize("place", range(3))
def test_a_broken_record_costs_no_other(bad, reason, place):
    three = [ONE, TWO]
    three.insert(place, bad)
    decoded = decode([b"[%s]" % b", ".join(three), b"\n".join(three)])
    assert refusals(decoded) == [(0, place, reason), (1, place, reason)]
    assert (values(decoded), decoded.unreadable) == ([1, 2, 1, 2], 0)


def test_lines_whose_brackets_balance_each_other_do_not_swallow_those_between():
    decoded = decode([b"\n".join([b'{"a": 1', ONE, b'"b": 2}', TWO[:30], TWO])])
    assert values(decoded) == [1, 2]
    assert [rejection.index for rejection in decoded.rejections] == [0, 2, 3]


def test_an_unknown_field_may_nest_500_deep():
    assert values(decode([nested(499), BOM + nested(499)])) == [1, 1]


@pytest.mark.parametrize("messages", [[], [b"[]"], [BOM + b"[ ]"]])
def test_no_records_are_no_fault(messages):
    decoded = decode(messages)
    assert (rows(decoded), decoded.accepted, decoded.rejections) == ([], 0, [])


@pytest.mark.parametrize("shift", range(4))
def test_only_the_bare_nan_of_a_long_message_is_changed(shift):
    series = ['NaN \\"inf', "nan"] * 2000
    records = [text(series=name, level=math.nan) for name in series]
    decoded = decode([b"[%s]" % (b" " * 5 * shift + b",".join(records))])
    assert [key.series for key, *_ in rows(decoded)] == series


def test_a_long_array_is_cut_rightly_across_blocks():
    records = [text(value=i, note='\\"],' * (i % 50)) for i in range(4000)]
    records[1234] = b"oops"
    decoded = decode([b"[%s]" % b",".join(records)])
    assert refusals(decoded) == [(0, 1234, "unreadable")]
    assert values(decoded) == [i for i in range(4000) if i != 1234]
