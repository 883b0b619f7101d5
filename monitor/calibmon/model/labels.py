"""The labels that name a stream. Metrics, addresses, commands and the shipped rules follow this.

Each is also a field of `records.StreamKey`. The command line's help needs the names, so this
module imports nothing that is slow to load.
"""

from typing import NamedTuple


class Label(NamedTuple):
    field: str  # its name in a message
    wanted: str = "text"  # what its value must be, for an error


DECLARED = {
    "series": Label("series"),
    "model": Label("model"),
    "kind": Label("kind"),
    "level": Label("level", "a number"),
    "threshold": Label("threshold", "a number, or one such as >=0.2 or <0"),
    "lead": Label("lead_time", "a duration, such as 24h"),
}
LABELS = tuple(DECLARED)
LABEL_FIELDS = tuple(label.field for label in DECLARED.values())
