"""The geometry that all charts share. Places are percentages of the plot, from its top left."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from calibmon.display.formats import times_text
from calibmon.model.records import LARGEST_VALUE, SECOND, Floats
from calibmon.model.times import DAY

LABEL_HEIGHT = 5.0
NARROWEST = 0.6
# Characters of tick labels that fit side by side on a phone.
ROOM = 28

Ticks = list[tuple[float, str]]


@dataclass(frozen=True)
class Axis:
    low: float  # at 0%
    high: float  # at 100%

    @staticmethod
    def around(*columns: Floats | float, margin: float = 0.04, least: float = 0) -> "Axis":
        """One that holds the finite ones among these values, with at least `least` to spare."""
        values = np.hstack(columns)
        values = values[np.abs(values) <= 2 * LARGEST_VALUE]
        low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
        if high > low:
            room = max(margin * (high - low), least or 1e-6 * abs(high), 1e-100)
        else:
            room = least or 0.1 * max(abs(high), 1)
        return Axis(low - room, high + room)

    def upright(self) -> "Axis":
        return Axis(self.high, self.low)

    def place(self, values: Floats | float) -> Floats:
        """A value beyond the axis lands on its edge."""
        with np.errstate(over="ignore"):
            share = (np.asarray(values) - self.low) / (self.high - self.low)
        return np.asarray(np.round(100 * np.clip(share, 0, 1), 2))

    def holds(self, values: Floats) -> NDArray[np.bool_]:
        return (values >= min(self.low, self.high)) & (values <= max(self.low, self.high))

    def ticks(self, most: int = 6, percent: bool = False) -> Ticks:
        low, high = sorted((self.low, self.high))
        unit = 10.0 ** math.floor(math.log10((high - low) / most))
        step = next(unit * m for m in (1, 2, 5, 10, 20) if unit * m * most >= high - low)
        values = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
        texts = [f"{100 * v:.6g}%" if percent else _short(v, step) for v in values]
        return [(float(self.place(v)), text) for v, text in zip(values, texts, strict=True)]

    def ticks_across(self, percent: bool = False) -> Ticks:
        """As many as fit side by side."""
        choices = (self.ticks(most, percent) for most in (7, 5, 3, 2))
        return next(t for t in choices if len(t) <= 3 or sum(len(s) + 1 for _, s in t) <= ROOM)

    def time_ticks(self, most: int = 4) -> Ticks:
        """About so many round times in UTC, for an axis in microseconds."""
        span = self.high - self.low
        unit, shown, steps = next(scale[1:] for scale in _CALENDAR if span >= scale[0])
        most -= unit == "s"  # whose labels are the widest
        ends = np.array([self.low, self.high]).astype("datetime64[us]")
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64).tolist()
        step = next((s for s in steps if (last - first) / s <= most), (last - first) // most + 1)
        whole = np.arange(-(-first // step) * step, last + 1, step).astype(f"datetime64[{unit}]")
        times = whole.astype("datetime64[us]").astype(np.float64)
        times = times[self.holds(times)]
        texts = [text[shown].replace("T", " ") for text in times_text(times)]
        return list(zip(self.place(times).tolist(), texts, strict=True))


# From what span on: the unit, the part of the time that is shown, and round steps.
_CALENDAR: list[tuple[float, str, slice, tuple[int, ...]]] = [
    (1100 * DAY, "Y", slice(4), (1, 2, 5, 10, 20, 50)),
    (70 * DAY, "M", slice(7), (1, 2, 3, 4, 6, 12)),
    (2 * DAY, "D", slice(5, 10), (1, 2, 4, 7, 14, 21)),
    (120 * SECOND, "m", slice(11, 16), (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    (0, "s", slice(11, 19), (1, 2, 5, 10, 15, 30)),
]


def _short(value: float, step: float) -> str:
    """Large round numbers are shortened, to fit the margin."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if size / 2 <= step < 1e12 and value:
            return f"{value / size:.8g}{suffix}"
    return f"{value:.8g}"


@dataclass(frozen=True)
class Box:
    style: str
    x: float = 0
    y: float = 0
    width: float = 100
    height: float = 100
    title: str = ""

    @staticmethod
    def between(style: str, x: Axis, start: float, end: float, title: str = "") -> "Box":
        """Of full height, and wide enough to be seen."""
        left = min(float(x.place(start)), 100 - NARROWEST)
        return Box(
            style, left, width=max(round(float(x.place(end)) - left, 2), NARROWEST), title=title
        )


@dataclass
class Plot:
    """What a template draws, in this order. A style is a class of the style sheet."""

    x_ticks: Ticks
    y_ticks: Ticks
    boxes: list[Box] = field(default_factory=list)
    lines: dict[str, str] = field(default_factory=dict)  # SVG paths by style
    labels: list[tuple[str, float, str]] = field(default_factory=list)  # at the right: style, y
    ring: tuple[float, float] | None = None


def line(xs: Floats, ys: Floats) -> str:
    return "M" + "L".join(f"{x:g} {y:g}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def steps(xs: Floats, ys: Floats) -> str:
    """Goes on from the last point: across to each x, and then up or down."""
    return "".join(f"H{x:g}V{y:g}" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def dots(xs: Floats, ys: Floats) -> str:
    """Strokes of no length, whose round caps are not stretched with the plot."""
    return "".join(f"M{x:g} {y:g}h0" for x, y in zip(xs.tolist(), ys.tolist(), strict=True))


def area(xs: Floats, lows: Floats, highs: Floats) -> str:
    return line(np.append(xs, xs[::-1]), np.append(lows, highs[::-1])) + "Z"


def rule(y: Floats | float) -> str:
    return f"M0 {float(y):g}H100"
