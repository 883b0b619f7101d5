"""The paper's Monte Carlo experiments, and the figures that it gives for them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import kstest

from calibmon.experiments.processes import LEVEL, Noise, distort, reliable_pairs
from calibmon.model.kinds import Kind
from calibmon.model.records import Floats
from calibmon.stats.single import Result, reliability_test
from calibmon.stats.wiener import wiener_sup_sf

PAPER_KINDS: tuple[Kind, ...] = ("probability", "mean", "quantile")
PAIRS = 730
SIGNIFICANCE = 0.05
_PATHS_KEPT = 5
_PAIRS_AT_ONCE = 200_000
# −ζ(½)/√(2π): by so many step widths the maximum of a walk falls short of a Wiener path's.
_SHORTFALL = 0.5826


@dataclass(frozen=True)
class Experiment:
    section: str
    kind: Kind
    noise: Noise
    epsilon: float
    runs: int
    paper_uniformity_p_value: float | None = None
    paper_rho: float | None = None


EXPERIMENTS = (
    Experiment("4.1", "probability", "normal", 0, 1000, 0.258),
    Experiment("4.1", "mean", "normal", 0, 1000, 0.506),
    Experiment("4.1", "quantile", "normal", 0, 1000, 0.433),
    Experiment("4.2", "probability", "normal", 0, 5000),
    Experiment("4.2", "mean", "normal", 0, 5000, 0.002),
    Experiment("4.2", "quantile", "normal", 0, 5000),
    Experiment("4.2", "probability", "uniform", 0, 5000),
    Experiment("4.2", "mean", "uniform", 0, 5000, 0.468),
    Experiment("4.2", "quantile", "uniform", 0, 5000),
    Experiment("5", "probability", "uniform", 0.05, 1000, 0.004, 0.032),
    Experiment("5", "mean", "uniform", 0.05, 1000, 0.007, 0.026),
    Experiment("5", "quantile", "uniform", 0.05, 1000, 0.001, 0.024),
    *(Experiment("5", kind, "uniform", 0.2, 1000) for kind in PAPER_KINDS),
)


@dataclass(frozen=True)
class ExperimentResult:
    experiment: Experiment
    pairs: int
    statistics: Floats
    paths: list[Result]  # of the first few runs
    rho: float  # the distortion's root mean square, relative to the forecasts' spread

    @property
    def p_values(self) -> Floats:
        return np.asarray(wiener_sup_sf(self.statistics))

    def figures(self) -> dict[str, float]:
        rate = float(np.mean(self.p_values < SIGNIFICANCE))
        uniformity = kstest(self.p_values, "uniform")
        shifted = wiener_sup_sf(self.statistics + _SHORTFALL / np.sqrt(self.pairs))
        return {
            "rejection_rate": rate,
            "standard_error": float(np.sqrt(rate * (1 - rate) / len(self.statistics))),
            "distance": float(uniformity.statistic),
            "shifted_distance": float(kstest(shifted, "uniform").statistic),
            "uniformity_p_value": float(uniformity.pvalue),
            "rho": self.rho,
        }


def run(
    experiment: Experiment,
    random: np.random.Generator,
    pairs: int = PAIRS,
    advance: Callable[[int], None] = lambda runs: None,
) -> ExperimentResult:
    kind, level = experiment.kind, LEVEL if experiment.kind == "quantile" else None
    statistics: list[float] = []
    paths: list[Result] = []
    rho = 0.0
    while left := experiment.runs - len(statistics):
        runs = min(left, _PAIRS_AT_ONCE // pairs + 1)
        observed, reliable = reliable_pairs(random, kind, (runs, pairs), experiment.noise)
        forecast = distort(reliable, experiment.epsilon)
        results = [
            reliability_test(y, f, kind, level) for y, f in zip(observed, forecast, strict=True)
        ]
        statistics += [result.statistic for result in results]
        paths += results[: _PATHS_KEPT - len(paths)]
        rho += runs * np.sqrt(np.mean((forecast - reliable) ** 2) / np.var(reliable))
        advance(runs)
    return ExperimentResult(
        experiment, pairs, np.array(statistics), paths, float(rho / experiment.runs)
    )
