"""Parts from several replicas make the report of one, and periods are chosen by the calendar."""

import msgspec
import numpy as np
import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.model.times import SECOND, parse_time
from calibmon.reporting.part import Part
from calibmon.reporting.periods import chosen_period, with_references
from calibmon.results.periods import Period
from calibmon.web.report_page import report, report_html
from tests.feeding import batch, settings

MARCH = Period(parse_time("2024-03-01"), parse_time("2024-04-01"))


def part_of(records, partitions=None):
    engine, part = Engine(settings(windows=[5000])), Part(partitions=partitions)
    engine.apply(batch(records))
    periods = with_references(MARCH)
    part.add(engine.stored(engine.snapshot().streams, periods), periods)
    return msgspec.msgpack.decode(msgspec.msgpack.encode(part), type=Part)


def series(name, count, seed):
    random = np.random.default_rng(seed)
    return [
        (target, time, random.normal())
        for time in MARCH.since + SECOND * random.choice(2_000_000, count, replace=False)
        for target in (StreamKey(name, "a", "mean"), StreamKey(name, "b", "mean"), name)
    ]


def test_two_replicas_give_the_report_of_one():
    long, short = series("long", 4500, 0), series("short", 50, 1)
    halves = [part_of(short, ([0], 2)), part_of(long, ([1], 2))]
    whole, added = (report(parts, [], MARCH, []) for parts in ([part_of(long + short)], halves))
    [one], [other] = whole.pop("comparisons"), added.pop("comparisons")
    assert added == whole
    assert (other["n"], other["series"]) == (4550, 2)
    assert (other["low"], other["high"]) == pytest.approx((one["low"], one["high"]))
    assert len(halves[1].contests[0].rows()) <= 2048
    assert "1 of the group's 2 partitions" in report(halves[:1], [], MARCH, [])["notes"][0]


def test_cases_of_one_time_are_matched_by_id():
    a, b, time = StreamKey("s", "a", "mean"), StreamKey("s", "b", "mean"), MARCH.since
    records = [("s", time, 0.0, f"case-{i}") for i in range(1000)]
    records += [(a, time, float(i), f"case-{i}") for i in range(600)]
    records += [(b, time, float(i), f"case-{i}") for i in range(400, 1000)]
    [row] = report([part_of(records)], [], MARCH, [])["comparisons"]
    assert (row["n"], row["difference"], row["better"]) == (200, 0, None)


def test_an_infinite_quantile_has_an_infinite_score():
    keys = [StreamKey("s", model, "quantile", 0.99) for model in "ab"]
    times = MARCH.since + np.arange(-20, 20) * SECOND
    records = [(key, time, 1e100) for key in keys for time in times]
    found = report([part_of(records + [("s", time, 0.0) for time in times])], [], MARCH, [])
    assert [row["score"] for row in found["streams"]] == [np.inf] * 2
    assert "∞" in report_html(found).decode()


@pytest.mark.parametrize(
    ("since", "until", "expected"),
    [
        (None, None, ("2023-11-01", "2023-12-01", "2024-01-01")),
        ("2024-03-01", None, ("2024-02-01", "2024-03-01", "2024-04-01")),
        (None, "2024-03-01", ("2024-01-01", "2024-02-01", "2024-03-01")),
        ("2024-01-01", "2024-04-01", ("2023-10-01", "2024-01-01", "2024-04-01")),
        ("2024-03-04", "2024-03-11", ("2024-02-26", "2024-03-04", "2024-03-11")),
    ],
)
def test_the_period_and_the_one_before(since, until, expected):
    ends = (text and parse_time(text) for text in (since, until))
    now, before, _ = with_references(chosen_period(*ends, parse_time("2024-01-17")))
    assert (*before, now.until) == tuple(map(parse_time, expected))
