"""The experiments' outcomes as tables beside the paper's figures, and as histograms and paths."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy.stats import binom

from calibmon.display.formats import UNDEFINED, p_text
from calibmon.experiments.runs import SIGNIFICANCE, ExperimentResult
from calibmon.offline import drawing
from calibmon.offline.terminal import TextTable, console

_BINS = 20
_SHADE = "#d5d9e0"
_PATH_COLOURS = (drawing.INK, "#0072b2", "#d55e00", "#009e73", "#cc79a7")


def show_outcomes(outcomes: list[ExperimentResult]) -> None:
    out = console()
    shared = ("runs", "rejected", "KS p", "paper")
    reliable = TextTable(
        "section",
        "kind",
        "noise",
        *shared,
        "distance",
        "shifted",
        right=(*shared, "distance", "shifted"),
    )
    distorted = TextTable("ε", "kind", *shared, "ρ", "paper", right=(*shared, "ρ"))
    for outcome in outcomes:
        of, figures = outcome.experiment, outcome.figures()
        cells = (
            f"{of.runs:,}",
            f"{100 * figures['rejection_rate']:.1f} ± {figures['standard_error']:.1%}",
            p_text(figures["uniformity_p_value"]),
            _given(of.paper_uniformity_p_value),
        )
        if of.epsilon:
            rho = f"{outcome.rho:.3f}", _given(of.paper_rho)
            distorted.add_row(f"{of.epsilon:g}", of.kind, *cells, *rho)
        else:
            distances = (f"{figures[name]:.3f}" for name in ("distance", "shifted_distance"))
            reliable.add_row(of.section, of.kind, of.noise, *cells, *distances)
    out.print(f"Reliable forecasts, {outcomes[0].pairs:,} pairs a run", style="bold")
    reliable.show(out)
    out.print("\nDistorted forecasts (section 5), uniform noise", style="bold")
    distorted.show(out)
    out.print(
        f"\nrejected  runs with p < {SIGNIFICANCE}, ± one standard error"
        "\nKS p      the Kolmogorov–Smirnov test that the p-values are uniform"
        "\ndistance  of the p-values from uniform; shifted: with 0.5826/√n added to τ"
        "\nρ         the size of the distortion, relative to the spread of the forecasts"
        "\npaper     the paper's figure for the column on its left"
    )


def _given(figure: float | None) -> str:
    return UNDEFINED if figure is None else f"{figure:.3f}"


def draw_outcomes(outcomes: list[ExperimentResult], folder: Path, ending: str) -> Iterator[Path]:
    """A figure for each setting, with a column for each kind."""

    def setting(outcome: ExperimentResult) -> tuple[str, str, float]:
        return outcome.experiment.section, outcome.experiment.noise, outcome.experiment.epsilon

    for (section, noise, epsilon), found in groupby(outcomes, setting):
        kinds = list(found)
        path = folder / f"section-{section}-{f'epsilon-{epsilon}' if epsilon else noise}.{ending}"
        with drawing.figure(path, 4.5 * len(kinds), 7) as figure:
            what = f"forecasts distorted with ε = {epsilon}" if epsilon else "reliable forecasts"
            figure.suptitle(
                f"Section {section}: {what}, {noise} noise, "
                f"{kinds[0].experiment.runs:,} runs of {kinds[0].pairs:,} pairs",
                size=13,
            )
            grid = figure.subplots(2, len(kinds), squeeze=False, height_ratios=(4, 5))
            for outcome, above, below in zip(kinds, *grid, strict=True):
                _draw_histogram(above, outcome)
                drawing.draw_bands(below, outcome.paths)
                for result, colour in zip(outcome.paths, _PATH_COLOURS, strict=False):
                    drawing.draw_path(below, result, color=colour, linewidth=0.9)
                below.set_xlabel(f"forecast {outcome.experiment.kind} ζ")
            drawing.add_legend(
                figure, {"uniform p-values: 95% of bars end here": Patch(color=_SHADE)}
            )
        yield path


def _draw_histogram(axes: Axes, outcome: ExperimentResult) -> None:
    runs = outcome.experiment.runs
    counts, edges = np.histogram(outcome.p_values, _BINS, (0, 1))
    low, high = binom.interval(0.95, runs, 1 / _BINS)
    colours = [
        drawing.CRITICAL if edge < SIGNIFICANCE - 1e-9 else drawing.ACCENT for edge in edges[:-1]
    ]
    axes.bar(
        edges[:-1], counts, 1 / _BINS, align="edge", color=colours, edgecolor="white", alpha=0.75
    )
    axes.axhspan(low, high, color=_SHADE, linewidth=0, zorder=0)
    axes.axhline(runs / _BINS, color=drawing.INK, linewidth=0.7)
    rate = outcome.figures()["rejection_rate"]
    axes.set_title(f"{outcome.experiment.kind.capitalize()}: {rate:.1%} rejected at 5%")
    axes.set(xlim=(0, 1), xlabel="p-value", ylabel="runs")
