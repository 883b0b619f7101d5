"""The decoder under fuzzing."""

import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibmon.config import Settings
from calibmon.decode import REASONS, Decoder
from calibmon.model.records import LARGEST_VALUE, SIDES
from tests.monitor.decode.cases import FORECAST, LEFT_OUT, NOW, decode, refusals, rows, text

MONITORS = [
    {"series": "a", "missing_values": [-999, 1], "valid_range": [0, 2], "lead_step": "7h"},
    {"series": "b", "allow_nowcasts": True},
    {"ensemble": {"thresholds": [0, "<=1"]}},
]
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
TIMES = ["2026-03-02T13:00:00.5+01:00", "2026-03-01", "2206-01-01T00:00:00Z", "1000-01-01", ""]
TIMES += [NOW - 0.25, NOW - 3601, NOW * 1000 + 1, NOW + 86_400, NOW + 86_401, "9000-01-01", 0]
PLAUSIBLE = {
    "series": ["a", "b", "1", 1, 1.0, True, 2**63, "", "x" * 257],
    "valid_time": TIMES,
    "issue_time": TIMES,
    "id": ["", "k", 0, 7, 7.0, False],
    "value": [0, 1, 0.5, -0.0, 1.2, -999, 1e100, 1e101, 2**70 + 1, True, False, "0.5", "1e999"],
    "kind": ["probability", "Mean", "quantile", "ensemble", "interval", "normal", "other"],
    "model": ["", "m", 3],
    "level": [0.5, "0.5", 0, 1, True],
    "threshold": [0, -0.0, "2", 1e200, False, ">=0.2", "<"],
    "lead_time": ["1d", 86400, 0, -1, "1.5", 1.5, True, "never"],
    "lower": [0, 1, 2.5, -999, "1", 9.96921e36, True],
    "upper": [0, 1, 2, 3, -999.00001, 1e100],
    "sd": [0, -0.0, 1, 2, -1, "2", 1e100, 9.96921e36],
    "quantiles": [{}, {"0.1": 1, "0.9": 0}, {"0.5": None}, {"1": 1}, {".5": 1, "0.5": 2}],
    "members": [[], [1, 2.5], [None, -999, "3"], [math.inf]],
}
CHANGES = st.one_of(
    st.tuples(st.just(field), values)
    for field, usual in PLAUSIBLE.items()
    for values in (st.sampled_from(usual), st.sampled_from([LEFT_OUT, None, *usual]), ANYTHING)
)
FORMS = [
    {},
    {"kind": "interval", "level": 0.8, "lower": 0.5, "upper": 2},
    {"kind": "normal", "value": 1.5, "sd": 2},
    {"kind": "quantile", "quantiles": {"0.9": 2, "0.1": 0}},
    {"series": "a", "value": 2, "lead_time": LEFT_OUT, "issue_time": NOW - 40_000},
    {"series": "b", "lead_time": LEFT_OUT, "issue_time": NOW + 40_000},
]
RECORDS = st.builds(
    lambda form, changes: text(**form | dict(changes)),
    st.sampled_from(FORMS),
    st.lists(CHANGES, max_size=5),
)
SIDE = st.sampled_from(SIDES)
JUNK = st.binary(max_size=4) | st.lists(
    st.sampled_from([*b'{ } [ ] , : " \\ NaN -Infinity \\ud800 1e999'.split(), b"\n", b"\0"]),
    max_size=4,
).map(b"".join)


@st.composite
def damaged(draw):
    records = draw(st.lists(RECORDS, min_size=1, max_size=3))
    message = draw(st.sampled_from([b"[%s]" % b",".join(records), b"\n".join(records)]))
    for _ in range(draw(st.integers(0, 2))):
        place = draw(st.integers(0, len(message)))
        message = message[:place] + draw(JUNK) + message[place + draw(st.integers(0, 40)) :]
    return message


def outcome(messages, side):
    decoded = decode(messages, side, monitors=MONITORS)
    origins = [decoded.origin(row) for row in range(len(decoded.batch))]
    extra = [repr(decoded.batch.basis), repr(decoded.batch.interval), decoded.counts]
    return [*rows(decoded), *extra], origins, decoded.rejections, decoded.accepted


@given(st.lists(RECORDS, min_size=1, max_size=6), SIDE)
def test_the_bulk_and_the_exact_reading_agree(records, side):
    # The last of two equal keys counts, but a first of the wrong type forces the exact way.
    forced = [b'{"id": [], "id": null' + (b"," if r != b"{}" else b"") + r[1:] for r in records]
    assert outcome(records, side) == outcome(forced, side)


@given(st.lists(RECORDS, min_size=1, max_size=6), SIDE)
def test_records_read_alike_alone_in_an_array_and_as_lines(records, side):
    def summary(messages):
        found, _, rejections, accepted = outcome(messages, side)
        return found, [(r.reason, r.message) for r in rejections], accepted

    alone = summary(records)
    assert summary([b"[%s]" % b",".join(records)]) == alone
    assert summary([b"\r\n".join(records)]) == alone
    assert alone[2] + len(alone[1]) == len(records)


@given(st.lists(damaged() | JUNK | st.none(), max_size=4), SIDE)
def test_no_message_raises_or_changes_how_another_is_read(messages, side):
    together = decode(messages, side, monitors=MONITORS)
    apart = [decode([message], side, monitors=MONITORS) for message in messages]
    assert rows(together) == [row for decoded in apart for row in rows(decoded)]
    assert refusals(together) == [
        (index, *refusal[1:]) for index, one in enumerate(apart) for refusal in refusals(one)
    ]
    assert not (np.abs(together.batch.value) > LARGEST_VALUE).any()
    json.dumps([str(t) for t in together.batch.targets], ensure_ascii=False).encode()
    for rejection in together.rejections:
        assert rejection.reason in REASONS
        assert rejection.message.isprintable()


@given(st.integers(1, len(text()) - 1), st.sampled_from([b"", b",", b"\n"]))
def test_two_halves_of_a_record_never_make_one(cut, left_out):
    first, second = text()[:cut], text()[cut:]
    decoded = decode([first.removesuffix(left_out), second])
    assert (rows(decoded), decoded.unreadable) == ([], 2)


@given(st.lists(JUNK | damaged(), max_size=3), st.integers(0, 3))
def test_a_good_line_survives_any_lines_before_and_after(lines, place):
    lines = [b"#" + line.replace(b"\0", b"") for line in lines]
    lines.insert(place, text(series="good"))
    assert "good" in [key.series for key, *_ in rows(decode([b"\n".join(lines)]))]


def test_streams_keep_their_names_when_the_cache_starts_afresh():
    decoder = Decoder(Settings(limits={"max_streams": 1}), "forecast")
    for start in range(0, 30_000, 6000):
        names = [str(number) for number in range(start, start + 6000)] + ["steady"]
        decoded = decoder.decode([json.dumps([FORECAST | {"series": s} for s in names]).encode()])
        assert [key.series for key, *_ in rows(decoded)] == names
        assert decoder._batcher._targets.size() <= 10_000 + len(names)
