"""A stream's pairs as CSV."""

import csv
import io
import re
from collections.abc import Iterator

from calibmon.display.formats import times_text, visible
from calibmon.model.records import StreamKey
from calibmon.results.snapshot import Pairs

SLICE = 2000


def file_name(key: StreamKey) -> str:
    labels = key.labels()
    if event := {">=": "ge", "<": "lt", "<=": "le", "==": "is"}.get(key.event):
        labels["threshold"] = f"{event} {labels['threshold']}"
    return "-".join(re.findall(r"\w+", " ".join(labels.values()), re.ASCII))[:100] + ".csv"


def pairs_csv(pairs: Pairs, newest: int | None = None) -> Iterator[bytes]:
    # The id goes first: only at the start of a line do its quotes hold in a spreadsheet that
    # splits at semicolons.
    columns = {"forecast": pairs.forecast, "observed": pairs.observed}
    if pairs.upper is not None:
        columns = {"lower": pairs.forecast, "upper": pairs.upper, "observed": pairs.observed}
    yield f"id,valid_time,{','.join(columns)}\r\n".encode()
    total = len(pairs.time)
    for start in range(max(0, total - (newest or total)), total, SLICE):
        part = slice(start, start + SLICE)
        times = times_text(pairs.time[part])
        ids = [""] * len(times) if pairs.ids is None else map(_as_text, pairs.ids[part])
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(
            zip(ids, times, *(column[part].tolist() for column in columns.values()), strict=True)
        )
        yield visible(text.getvalue()).encode()


def _as_text(cell: str) -> str:
    """Keeps a spreadsheet from running the cell. Taking one leading apostrophe off undoes it."""
    risky = cell.lstrip().startswith(tuple("=+-@＝＋－＠")) or cell.startswith(("'", "\t", "\r"))
    return f"'{cell}" if risky else cell
