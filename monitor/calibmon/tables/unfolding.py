"""How far a packed file may unfold, so that a small file cannot take all the memory."""

from calibmon.support.text import show
from calibmon.tables.options import TableError

# Tables of real forecasts pack to a fiftieth of their size at best.
_ALWAYS, _RATIO = 8 * 2**20, 300
_UNEVEN = 50
_VALUE = 8  # bytes


def room_for(packed: int) -> int:
    """The bytes to which a file of this size may unfold."""
    return _ALWAYS + _RATIO * packed


class Room:
    """The bytes that a file may still unfold to. Packed files inside it share its room."""

    def __init__(self, packed: int) -> None:
        self.left = room_for(packed)

    def take(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise TableError(
                f"the file unpacks to over {_RATIO} times its size; "
                "if it is a table all the same, unpack it first"
            )


def check_values(values: int, packed: int, what: str) -> None:
    """For the formats that can hold any number of equal or absent values in a few bytes."""
    if _VALUE * values > room_for(packed):
        raise TableError(
            f"{what} {values:,} values, far more than a file of {packed:,} bytes holds unless "
            "nearly all are absent or equal: cut out the part to test, or save it uncompressed"
        )


def check_evenness(most: int, cases: int, values: int, name: str) -> None:
    """Every case gets room for as many members or quantiles as the largest one has."""
    if _VALUE * most * cases > _ALWAYS + _UNEVEN * _VALUE * values:
        raise TableError(
            f"column {show(name)} needs room for {most:,} values in each case, though the cases "
            f"have {values / cases:,.0f} on average: test the odd ones apart, with --where"
        )
