"""What every figure shares: its look, the path among the paper's bands, and saving."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calibmon.display.thinning import thinned
from calibmon.model.records import Floats
from calibmon.stats.single import Result
from calibmon.stats.wiener import BANDS

# The status page's colours.
INK, QUIET, GREY, ACCENT = "#1a2230", "#5a6577", "#a9b1bd", "#1f5fbf"
CRITICAL, WARNING, FINE = "#bf2630", "#b87200", "#1b7548"
_STYLE: Any = {
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "date.converter": "concise",
    "font.size": 9.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    "svg.hashsalt": "calibmon",
    "text.color": INK,
    "text.parse_math": False,  # a user's $ is a dollar
    "xtick.color": QUIET,
    "ytick.color": QUIET,
}


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure of so many inches, saved in the format that the path's ending names."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        drawn = Figure((width, height), layout="constrained")
        drawn.get_layout_engine().set(w_pad=0.12, h_pad=0.1)  # type: ignore[union-attr,call-arg]
        yield drawn
        drawn.savefig(path)


def on_axis(forecasts: Floats) -> Floats:
    """Infinite forecasts are drawn just beyond the others."""
    finite = forecasts[np.isfinite(forecasts)]
    low, high = (finite[0], finite[-1]) if len(finite) else (0.0, 0.0)
    margin = (high - low or 1) / 20
    return np.clip(forecasts, low - margin, high + margin)


def draw_path(axes: Axes, result: Result, **style: Any) -> None:
    """V_n is 0 below the lowest forecast, and steps at each one."""
    places = on_axis(result.forecasts)
    kept = thinned(result.path, places)
    x, y = places[kept], result.path[kept]
    axes.step(np.append(x[0], x), np.append(0.0, y), where="post", **style)


def draw_bands(axes: Axes, results: Sequence[Result]) -> None:
    """The four bands, in a frame that holds them and these paths."""
    paths = np.concatenate([result.path[thinned(result.path)] for result in results])
    paths = paths[np.isfinite(paths)]
    low, high = paths.min(initial=-2.5), paths.max(initial=2.5)
    margin = 0.12 * (high - low)
    axes.set_ylim(low - margin, high + margin)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    for height in BANDS.values():
        axes.axhspan(-height, height, color=ACCENT, alpha=0.035, linewidth=0, zorder=0)
        for side in (-height, height):
            axes.axhline(side, color=ACCENT, alpha=0.6, linewidth=0.7, dashes=(5, 3), zorder=1)
    # Squeezed by a tall path, not every band has room for its name.
    bands = list(BANDS.items())
    named = bands if high - low < 6.5 else bands[::3] if high - low < 18 else bands[3:]
    scale = axes.secondary_yaxis("right")
    scale.set_yticks(
        [sign * height for _, height in named for sign in (1, -1)],
        [f"1/{1 / chance:.0f}" for chance, _ in named for _ in (1, -1)],
    )
    scale.tick_params(length=0, labelsize=7.5, labelcolor=ACCENT)
    scale.spines["right"].set_visible(False)
    axes.set_ylabel("cumulative deviation Vₙ(ζ)")


def add_legend(figure: Figure, more: Mapping[str, Artist]) -> None:
    """Below all panels, starting with the meaning of the bands."""
    bands = Line2D([], [], color=ACCENT, linewidth=0.9, dashes=(5, 3))
    entries = {"a reliable path leaves these bands with chance 1/2, 1/4, 1/8, 1/16": bands, **more}
    columns = min(len(entries), max(3, int(figure.get_figwidth() / 3)))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
