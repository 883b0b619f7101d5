"""A writer's schema, made ready to read one message within the limits.

fastavro has no limits of its own: a few bytes can ask it for an endless array of nulls, or for
a recursion that ends the process. Where the schema allows that, hooks count what is read.
"""

import io
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS

from calibmon.decode import bounds
from calibmon.decode.formats.avro import logical
from calibmon.decode.reasons import RefusedError

DEEPEST = 100
_HEAVY = bounds.MOST_VALUES / bounds.MOST_CONTAINERS  # a record or a list, in values

_BYTES = {"null": 0, "float": 4, "double": 8}  # of other types, one or more
_ENTERED = "calibmon_entered"


@dataclass(slots=True)
class Unfolded:
    """What has been counted so far in the messages of one batch."""

    values: int = 0
    containers: int = 0


class Schema:
    def __init__(self, schema: Any, references: Sequence[Any] = ()) -> None:
        """Both as JSON, and each reference after those that it needs."""
        self._named: dict[str, Any] = {}
        self._plain = _parse(schema, references, self._named, guarded=False)
        self._guarded = _parse(schema, references, {}, guarded=True)
        # `_measure` counts the types, and the most values that a byte of a repeated item brings.
        self._types, self._density = 0, 0.0
        self._sizes: dict[str, tuple[float, int]] = {}
        self._size = self._measure(self._plain["fields"][0]["type"])[0]

    def most_values(self, size: int) -> float:
        """In a message of so many bytes, or 0 if it may hold so many that they must be counted.

        Counting makes reading several times slower, so it is done only where it must be.
        """
        most = self._size + self._density * (size + 1)
        return most if most <= min(bounds.MOST_VALUES, _HEAVY * self._types * (size + 1)) else 0

    def read(self, data: bytes, unfolded: Unfolded) -> Any:
        """Raises RefusedError, or OverLimitError once all that has `unfolded` is too much."""
        is_small = self.most_values(len(data)) > 0
        source = io.BytesIO(data) if is_small else _Counting(data, self._types, unfolded)
        try:
            value: Any = fastavro.schemaless_reader(
                source, self._plain if is_small else self._guarded
            )
        except (RefusedError, bounds.OverLimitError, MemoryError):
            raise
        except RecursionError:  # newer releases of fastavro have a limit that may come before ours
            raise RefusedError("too_deep", "this Avro message is nested too deeply") from None
        except UnicodeError:
            raise RefusedError("bad_text", "a string of this Avro message is not UTF-8") from None
        except Exception:  # EOFError, IndexError, OverflowError and others
            raise RefusedError("unreadable", "this Avro message does not fit its schema") from None
        if source.tell() < len(data):
            raise RefusedError("unreadable", "this Avro message is longer than its schema allows")
        return value["root"]

    def _measure(self, node: Any) -> tuple[float, int]:
        """The most values and the fewest bytes that it has, without the items of its lists."""
        self._types += 1
        if isinstance(node, list):
            branches = list(map(self._measure, node)) or [(0, 0)]
            return max(most for most, _ in branches), 1 + min(least for _, least in branches)
        if isinstance(node, str):
            if node in self._named:
                return self._measure(self._named[node])
            return 1, _BYTES.get(node, 1)
        if node["type"] in ("array", "map"):
            most, least = self._measure(node.get("items", node.get("values")))
            if node["type"] == "map":  # each item has a key
                most, least = most + 1, least + 1
            self._density = max(self._density, most / least if least else math.inf)
            return _HEAVY, 1
        if "fields" not in node:
            return 1, node["size"] if node["type"] == "fixed" else _BYTES.get(node["type"], 1)
        if node["name"] not in self._sizes:
            self._sizes[node["name"]] = math.inf, 0  # if it is met again inside itself
            fields = [self._measure(field["type"]) for field in node["fields"]]
            self._sizes[node["name"]] = (
                _HEAVY + sum(f[0] for f in fields),
                sum(f[1] for f in fields),
            )
        return self._sizes[node["name"]]


def _parse(schema: Any, references: Sequence[Any], named: dict[str, Any], guarded: bool) -> Any:
    # In a record, since only that remembers the named types once it is parsed.
    root: dict[str, Any] = {"type": "record", "name": "calibmon_root"}
    for reference in references:
        fastavro.parse_schema(_hooked(reference, guarded), named)
    root["fields"] = [{"name": "root", "type": _hooked(schema, guarded)}]
    return fastavro.parse_schema(root, named)


def _hooked(node: Any, guarded: bool) -> Any:
    """The same schema, with hooks of ours in place of its logical types, and without defaults."""
    if isinstance(node, list):
        return [_hooked(branch, guarded) for branch in node]
    if node == "null" and guarded:
        return _hook({"type": "null"}, _count_null)
    if not isinstance(node, dict):
        return node
    if not isinstance(node["type"], str) or node["type"] == "null":
        return _hooked(node["type"], guarded)
    kept = ("type", "name", "namespace", "symbols", "size")
    plain = {key: node[key] for key in kept if key in node}
    if "fields" in node:
        fields = [{"name": f["name"], "type": _hooked(f["type"], guarded)} for f in node["fields"]]
        entry = {"name": _ENTERED, "type": _hook({"type": "null"}, _enter)}
        plain |= {"type": "record", "fields": [entry, *fields] if guarded else fields}
        convert = logical.converter(logical.name_of(node), node)
        if guarded:
            return _hook(plain, partial(_leave, convert))
        return _hook(plain, convert) if convert else plain
    if inner := node.keys() & {"items", "values"}:
        plain |= {key: _hooked(node[key], guarded) for key in inner}
        return _hook(plain, _count_container) if guarded else plain
    convert = logical.converter(logical.name_of(node), node)
    return _hook(plain, convert) if convert else plain


def _hook(node: dict[str, Any], convert: Callable[[Any], Any]) -> dict[str, Any]:
    return node | {"logicalType": "calibmon", "calibmon_convert": convert}


def _apply(data: Any, node: Any, _: Any) -> Any:
    return node["calibmon_convert"](data)


for _base in ("null", "int", "long", "bytes", "fixed", "record", "array", "map"):
    LOGICAL_READERS[f"{_base}-calibmon"] = _apply

_current = threading.local()


class _Counting(io.BytesIO):
    """The message that this thread is reading. Each value takes at least one `read`."""

    def __init__(self, data: bytes, types: int, unfolded: Unfolded) -> None:
        super().__init__(data)
        self.unfolded, self.depth = unfolded, 0
        # For values that take no bytes. Only a repetition, as in an array of nulls, has more.
        self.empties_left = types * (len(data) + 1)
        _current.message = self

    def read(self, size: int | None = -1) -> bytes:
        self.unfolded.values += 1
        if self.unfolded.values > bounds.MOST_VALUES:
            bounds.check_values(self.unfolded.values)
        if size == 0:
            self.count_empty()
        return super().read(size)

    def count_empty(self) -> None:
        self.empties_left -= 1
        if self.empties_left < 0:
            raise RefusedError(
                "too_large",
                "this Avro message repeats a null or an empty record far more often than its "
                "bytes can justify",
            )


def _count_null(_: None) -> None:
    message = _current.message
    message.count_empty()
    message.unfolded.values += 1
    bounds.check_values(message.unfolded.values)


def _count_container(container: Any) -> Any:
    message = _current.message
    message.count_empty()
    message.unfolded.containers += 1
    bounds.check_containers(message.unfolded.containers)
    return container


def _enter(_: None) -> None:
    _current.message.depth += 1
    if _current.message.depth > DEEPEST:
        raise RefusedError("too_deep", f"this is nested too deeply; keep to {DEEPEST} levels")


def _leave(convert: Callable[[Any], Any] | None, record: dict[str, Any]) -> Any:
    _current.message.depth -= 1
    del record[_ENTERED]
    _count_container(record)
    return convert(record) if convert else record
