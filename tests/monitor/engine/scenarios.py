"""Random traffic with every kind of disorder, and the comparison with the reference."""

import math

import pytest
from hypothesis import strategies as st

from calibmon.model.records import StreamKey
from tests import reference
from tests.feeding import rows

KEYS = [
    StreamKey("a", "m", "mean"),
    StreamKey("a", "m", "mean", lead=3),
    StreamKey("a", "m", "quantile", level=0.7),
    StreamKey("a", "m", "quantile", level=0.25, lead=2),
    StreamKey("a", "m", "probability", threshold=0.5),
    StreamKey("a", "m", "probability"),
    StreamKey("b", "m", "mean", lead=2),
    StreamKey("b", "m", "interval", level=0.5),
    StreamKey("b", "m", "probability", threshold=1.0, event=">="),
]
# Among them prefixes of each other, a NUL, and ids of one word, several, and the most.
IDS = ["1", "10", "2", "a", "a\0", "abcdef", "abcdefg", "é", "z" * 256, "😀" * 256]


def ordered(*bounds):
    return tuple(sorted(bounds))


def records(times=25):
    probability = st.sampled_from([0.0, 0.25, 0.5, 1.0]) | st.floats(0.01, 0.99)
    number = st.sampled_from([0.0, -0.0, 1.0, 2.0, 1e12]) | st.integers(-300, 300).map(
        (0.01).__mul__
    )
    time, case = st.integers(0, times), st.just("") | st.just("") | st.sampled_from(IDS)

    def of(targets, values):
        value = st.one_of(values, values, values, values, st.none())
        return st.tuples(st.sampled_from(targets), time, value, case)

    return st.one_of(
        of([key for key in KEYS if key.kind == "probability"], probability),
        of([key for key in KEYS if key.kind in ("mean", "quantile")], number),
        of([key for key in KEYS if key.kind == "interval"], st.builds(ordered, number, number)),
        of(["a", "b"], number),
    )


def traffic(random, steps, by_id, spread):
    """Mostly in order, with late pairs, repeats, revisions, withdrawals, ties and outliers."""
    sent = []
    for step in range(steps):
        time = step if random.random() < 0.7 else step - random.randrange(spread)
        case = f"case {time}" if by_id else ""
        time = time // 4 + (random.random() < 0.02) if by_id else time
        for target in random.sample([*KEYS, "a", "b"], 10):
            value = random.choice([0.0, 1.0, 1.0, round(random.gauss(0, 1), 1), random.gauss(0, 1)])
            if getattr(target, "kind", None) == "probability":
                value = random.choice([0.5, random.random()])
            elif getattr(target, "kind", None) == "interval":
                value = ordered(value, random.choice([0.0, 1.0, random.gauss(0, 1)]))
            elif random.random() < 0.003:
                value = 1e12
            sent.append((target, time, None if random.random() < 0.04 else value, case))
        sent.append(random.choice(sent[-spread:]))
    return sent


def tell(monitor, sent):
    for target, time, value, case in sent:
        side = monitor.verification if isinstance(target, str) else monitor.forecast
        side(target, time, case, value)


def assert_agrees(engine, monitor: reference.Monitor):
    reported = rows(engine)
    assert {key for key, _ in reported} == set(monitor.streams)
    for key, stream in monitor.streams.items():
        held = engine.pairs(key)
        ids = held.ids or [""] * len(held.time)
        forecast = (
            held.forecast if held.upper is None else zip(held.forecast, held.upper, strict=True)
        )
        assert [*map(reference.Pair, held.time, ids, forecast, held.observed)] == stream.pairs
    for (key, size), row in reported.items():
        expected = monitor.figures(key, size)
        assert row["pairs"] == expected.n
        if row["untestable"]:
            assert math.isnan(row["statistic"])
            assert not expected.n or key.lead or key.kind != "mean"
            continue
        noise = 1e-11 * math.sqrt(expected.variance) / expected.n
        assert row["statistic"] == pytest.approx(expected.statistic, rel=1e-9, abs=1e-11)
        assert row["bias"] == pytest.approx(expected.bias, rel=1e-9, abs=noise)
        assert abs(row["peak_deviation"]) == pytest.approx(
            expected.height / expected.n, rel=1e-9, abs=noise
        )
