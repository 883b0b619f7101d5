"""The paper's AR(1) processes, with forecasts that are reliable for them (sections 4.1 and 5)."""

from typing import Literal, TypeAlias

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr, ndtri

from calibmon.model.kinds import Kind
from calibmon.model.records import Floats

Noise: TypeAlias = Literal["normal", "uniform"]
Shape: TypeAlias = int | tuple[int, ...]

COEFFICIENT = 0.8
LEVEL = 0.7  # of the quantile forecasts
FIDELITY = 0.95  # the chance that a binary verification shows the true sign of the state


def autoregression(
    random: np.random.Generator,
    shape: Shape,
    noise: Noise = "normal",
    coefficient: float = COEFFICIENT,
) -> Floats:
    """Stationary X[k+1] = a·X[k] + R[k+1] along the last axis; R is N(0, 1) or U(−1, 1)."""
    *runs, length = (shape,) if isinstance(shape, int) else shape
    # Uniform noise has no simple stationary law to start from, so the start is forgotten instead.
    run_in = int(np.log(1e-9) / np.log(abs(coefficient))) if coefficient else 0
    size = (*runs, run_in + length)
    steps = random.standard_normal(size) if noise == "normal" else random.uniform(-1, 1, size)
    state: Floats = lfilter([1.0], [1.0, -coefficient], steps)
    return state[..., run_in:]


def reliable_pairs(
    random: np.random.Generator,
    kind: Kind,
    shape: Shape,
    noise: Noise = "normal",
    *,
    level: float = LEVEL,
    coefficient: float = COEFFICIENT,
    lead_steps: int = 1,
) -> tuple[Floats, Floats]:
    """Verifications and their reliable forecasts, with time along the last axis."""
    if noise == "uniform" and lead_steps > 1 and kind != "mean":
        raise ValueError("with uniform noise only the mean is known more than one step ahead")
    *runs, length = (shape,) if isinstance(shape, int) else shape
    states = autoregression(random, (*runs, length + lead_steps), noise, coefficient)
    state, mean = states[..., lead_steps:], coefficient**lead_steps * states[..., :-lead_steps]
    spread = np.sqrt(np.sum(coefficient ** (2.0 * np.arange(lead_steps))))
    if kind == "mean":
        return state, mean
    if kind == "quantile":
        return state, mean + (spread * ndtri(level) if noise == "normal" else 2 * level - 1)
    # Equation 4.20 is written for normal noise; uniform noise needs its own distribution function.
    positive = ndtr(mean / spread) if noise == "normal" else np.clip((1 + mean) / 2, 0, 1)
    observed = (state >= 0) == (random.random(state.shape) < FIDELITY)
    return observed.astype(np.float64), FIDELITY * positive + (1 - FIDELITY) * (1 - positive)


def distort(forecast: Floats, epsilon: float) -> Floats:
    """Equation 5.15: forecasts drawn towards zero, which makes them unreliable."""
    return forecast - epsilon * forecast / (1 + forecast**2)
