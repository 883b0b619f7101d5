"""The compiled checks and watch against their plain reference."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from calibmon import replay
from tests.watch import reference

SEEDS = st.integers(0, 2**32)


def stream(seed, memory=0.0, length=500):
    random = np.random.default_rng(seed)
    forecast = random.normal(100, 40, length)
    return forecast + lfilter([1], [1, -memory], random.standard_normal(length)), forecast


@settings(max_examples=12)
@given(SEEDS, st.sampled_from([0.0, 0.7]), st.floats(0.5, 2))
def test_the_score_until_an_incident_rises(seed, memory, bias):
    observed, forecast = stream(seed, memory)
    forecast[400:] += bias
    scores, _ = reference.watch(observed, forecast)
    ours = replay(observed, forecast).incident_score[: len(scores)]
    np.testing.assert_allclose(ours[:-1], scores[:-1], rtol=1e-6)
    assert ours[-1] == 0 or abs(ours[-1] / scores[-1] - 1) < 1e-6  # 0 for an improvement


@settings(max_examples=12)
@given(SEEDS, st.floats(14, 1e6))
def test_how_soon_gross_errors_are_found(seed, size):
    observed, forecast = stream(seed, length=310)
    scores, sketch = reference.watch(observed[:300], forecast[:300])
    assume(len(scores) == 300)
    observed[300:] += size
    [incident] = replay(observed, forecast).incidents
    needed = reference.gross_after(sketch, (observed - forecast)[300:])
    assert (incident.cause, incident.onset, incident.raised) == ("gross_error", 300, 299 + needed)


@settings(max_examples=25)
@given(SEEDS, st.floats(0, 0.6))
def test_how_soon_a_frozen_value_is_found(seed, stickiness):
    random = np.random.default_rng(seed)
    moves = random.random(500) > stickiness
    moves[400:] = False
    forecast = random.uniform(1, 2, 501)[np.cumsum(moves)]
    found = replay(random.normal(0, 9, 500), forecast).incidents
    raised = next((one.raised for one in found if one.cause == "frozen"), None)
    expected = reference.frozen_at(forecast)
    assume(expected is None or expected > 100)
    assert raised == expected
