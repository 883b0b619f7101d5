"""Standard output for people."""

import codecs
import sys

from rich.cells import cell_len
from rich.console import Console
from rich.segment import Segment, Segments
from rich.style import Style
from rich.text import Text

# For a legacy code page. Each takes one place, so that columns stay aligned.
_PLAIN = dict(zip("τρε─–±▁▂▃▄▅▆▇█", "tre--~__..::|#", strict=True))


def _plainly(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_PLAIN.get(c, "?") for c in error.object[error.start : error.end]), error.end


def console() -> Console:
    """Lines are folded for a terminal only; a file gets one line for each row."""
    if hasattr(sys.stdout, "reconfigure"):
        codecs.register_error("calibmon-plain", _plainly)
        sys.stdout.reconfigure(errors="calibmon-plain")
    width = None if sys.stdout.isatty() else 10_000
    return Console(width=width, markup=False, emoji=False, highlight=False)


class TextTable:
    """Aligned columns. Rich's own table takes a millisecond a row, and may cut figures short."""

    def __init__(self, *columns: str, right: tuple[str, ...] = ()) -> None:
        self._right = [name in right for name in columns]
        self._rows = [[(name, "bold") for name in columns]]

    def add_row(self, *cells: str | Text) -> None:
        self._rows.append([(str(cell), str(getattr(cell, "style", ""))) for cell in cells])

    def show(self, out: Console) -> None:
        columns = zip(*self._rows, strict=True)
        widths = [max(cell_len(text) for text, _ in column) for column in columns]
        rule = [("─" * width, "dim") for width in widths]
        segments = []
        for row in (self._rows[0], rule, *self._rows[1:]):
            for place, (text, style) in enumerate(row):
                gap, last = " " * (widths[place] - cell_len(text)), place == len(row) - 1
                padded = gap + text if self._right[place] else text if last else text + gap
                segments += [Segment(padded, Style.parse(style)), Segment("\n" if last else "  ")]
        out.print(Segments(segments), crop=False)
