import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibmon import reliability_test
from calibmon.stats.finding import find
from calibmon.stats.ranked import rank_pairs
from tests import finding_study

CASES = Path(__file__).parents[2] / "cases" / "files"


def test_probabilities_that_are_wrong_only_when_high():
    f, y = np.loadtxt(CASES / "only-high-wrong.csv", delimiter=",", skiprows=1).T
    finding = reliability_test(y, f, "probability").finding
    assert 0.75 < finding.low < 0.85
    inside = f >= finding.low
    assert (finding.high, finding.n) == (1, inside.sum())
    assert (finding.forecast, finding.observed) == pytest.approx(
        (f[inside].mean(), y[inside].mean())
    )
    assert (finding.forecast, finding.observed) == pytest.approx((0.90, 0.59), abs=0.02)
    assert finding.sentence.startswith(f"above {f[~inside].max()}: forecast 9")


@pytest.mark.parametrize("kind", finding_study.KINDS)
def test_a_confined_fault_is_placed(kind):
    random = np.random.default_rng(1)
    found = [
        finding_study.overlaps(random, 20, kind, place, 1 / 3, size)
        for place in finding_study.PLACES
        for size in (0.5, 1.0)
    ]
    overlaps = np.concatenate(found)
    assert len(overlaps) > 60
    assert np.mean(overlaps >= finding_study.GOOD_OVERLAP) >= 0.8


STEPS = np.repeat(np.arange(10.0), 100)
EVERY_OTHER = np.tile([-1.0, 1.0], 500)


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        (
            ("mean", STEPS + EVERY_OTHER - 2, STEPS),
            "all forecasts: forecast 4.5, observed 2.5, in 1,000 pairs; they are too high",
        ),
        (
            ("mean", 280 + STEPS + EVERY_OTHER + 2 * (STEPS < 3), 280 + STEPS),
            "up to 282: forecast 281, observed 283, in 300 pairs; they are too low",
        ),
        (
            ("quantile", STEPS + EVERY_OTHER + 2 * (abs(STEPS - 5) < 2), STEPS, 0.5),
            "from 4 to 6: 50% quantiles lie above 0% of verifications, in 300 pairs; "
            "they are too low",
        ),
        (
            ("interval", EVERY_OTHER + 1, -np.ones(1000), 0.8, np.ones(1000)),
            "all widths: 80% intervals hold 50% of verifications, in 1,000 pairs; "
            "they are too narrow",
        ),
        (
            ("interval", (EVERY_OTHER + 1) * 99 * (STEPS < 7), -1 - STEPS, 0.5, 1 + STEPS),
            "widths above 14: 50% intervals hold 100% of verifications, in 300 pairs; "
            "they are too wide",
        ),
        (
            ("probability", np.maximum(EVERY_OTHER, 0), np.where(STEPS < 5, 0.002, 0.5)),
            "at 0.002: forecast 0.2%, happened 50%, in 500 pairs",
        ),
    ],
)
def test_sentences(arguments, sentence):
    assert find(rank_pairs(*arguments)).sentence == sentence


def test_zeros_at_night_are_not_part_of_the_fault():
    y, f = np.loadtxt(CASES / "solar.csv", delimiter=",", skiprows=1, usecols=(1, 3)).T
    finding = reliability_test(y, f, "quantile", 0.5).finding
    assert (finding.low > 0, finding.n, finding.observed) == (True, np.count_nonzero(f), 1)


def test_one_surprise_among_tiny_chances_does_not_outweigh_a_fault():
    f = np.repeat([1e-6, 0.5], 200)
    y = np.r_[1, np.zeros(199), np.arange(200) % 10 < 7]
    assert find(rank_pairs("probability", y, f)).high == 0.5


values = st.sampled_from([0, -0.0, 1, 0.1, 1e-300, -1e100, 1e100]) | st.floats(-1e6, 1e6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.lists(st.tuples(values, values), min_size=1, max_size=40), st.sampled_from([None, 0.1]))
def test_the_figures_are_those_of_the_range_in_any_order(pairs, level):
    y, f = np.array(pairs, float).T
    kind = "quantile" if level else "mean"
    finding = find(rank_pairs(kind, y, f, level))
    inside = (finding.low <= f) & (f <= finding.high)
    assert finding.n == inside.sum()
    if level:
        assert np.mean((y < f)[inside]) <= finding.observed <= np.mean((y <= f)[inside])
        assert find(rank_pairs(kind, y[::-1], f[::-1], level)).n == finding.n
    else:
        assert finding.observed == pytest.approx(y[inside].mean(), abs=1e-9 * abs(y).max())


@pytest.mark.parametrize("seed", range(5))
def test_a_bound_as_it_is_written_parts_the_run_from_the_rest(seed):
    random = np.random.default_rng(seed)
    f = random.normal(17_000, 3000, 700)
    result = reliability_test(f + random.normal(size=700) + 3 * (f > 17_260), f)
    bound = re.match(r"above (\d\d,\d{3}[.\d]*):", result.finding.sentence)[1]
    assert np.count_nonzero(f > float(bound.replace(",", ""))) == result.finding.n
