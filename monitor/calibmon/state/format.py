"""The stored form of state, which is the same in the SQLite store and in Kafka.

A value is a header and a part of one MessagePack document. The header has the format's version,
the number of parts and a checksum. Arrays are little-endian. A struct's fields keep their names
and meanings, and a new one needs a default; anything more takes a new version and a migration.
`versions.py` says which version a document bears.
"""

import struct
from collections.abc import Callable
from typing import Self, TypeVar

import msgspec
import numpy as np

from calibmon.model.records import Batch, Side, StreamKey, Target
from calibmon.state import versions
from calibmon.state.checksums import checksum_of

T = TypeVar("T")

# Well within the 1 MB that a broker takes by default.
PART_BYTES = 512_000

_MAGIC = b"CM"
_HEADER = struct.Struct("<2sHII")  # magic, version, parts, CRC-32C of the whole document


class StateError(Exception):
    """Stored state cannot be read; the message says why."""


class DamagedError(StateError):
    """It is not what any release writes."""


class StoredBatch(msgspec.Struct, omit_defaults=True, gc=False):
    targets: list[Target]
    target: bytes  # int32
    time: bytes  # float64, like the next two
    value: bytes
    basis: bytes | None = msgspec.field(default=None, name="detail")
    ids: list[str] | None = None
    interval: bytes | None = None
    formerly: list[tuple[StreamKey, StreamKey]] = []
    words: list[tuple[float, str]] = []
    caught_up: dict[Side, dict[Side, float]] | None = None

    @classmethod
    def of(cls, batch: Batch) -> Self:
        return cls(
            batch.targets,
            batch.target.astype("<i4", copy=False).tobytes(),
            batch.time.astype("<f8", copy=False).tobytes(),
            batch.value.astype("<f8", copy=False).tobytes(),
            None if batch.basis is None else batch.basis.astype("<f8", copy=False).tobytes(),
            batch.ids,
            None if batch.interval is None else batch.interval.astype("<f8", copy=False).tobytes(),
            list((batch.formerly or {}).items()),
            list((batch.words or {}).items()),
            batch.caught_up,
        )

    def batch(self) -> Batch:
        return Batch(
            self.targets,
            np.frombuffer(self.target, "<i4"),
            np.frombuffer(self.time, "<f8"),
            np.frombuffer(self.value, "<f8"),
            None if self.basis is None else np.frombuffer(self.basis, "<f8"),
            self.ids,
            None if self.interval is None else np.frombuffer(self.interval, "<f8").reshape(4, -1),
            dict(self.formerly) or None,
            dict(self.words) or None,
            self.caught_up,
        )


def seal(document: object, part_bytes: int | None = PART_BYTES, version: int = 1) -> list[bytes]:
    """The values that hold a document."""
    content = memoryview(msgspec.msgpack.encode(document))
    step = part_bytes or len(content)
    starts = range(0, len(content), step)
    header = _HEADER.pack(_MAGIC, version, len(starts), checksum_of(content))
    return [header + content[start : start + step] for start in starts]


def unseal(what: str, part: Callable[[int], bytes | None], kind: type[T]) -> T:
    """The document whose i-th value is `part(i)`."""
    first = part(0) or b""
    if len(first) < _HEADER.size or not first.startswith(_MAGIC):
        raise damaged(what, "it is missing, or not calibmon's")
    _, version, parts, checksum = _HEADER.unpack_from(first)
    if not (version and parts):
        raise damaged(what, "its header is wrong")
    if version > versions.NEWEST:
        raise newer(f"format {version}; this one reads {versions.NEWEST}")
    pieces = [memoryview(first)[_HEADER.size :]]
    for index in range(1, parts):
        if (value := part(index)) is None:
            raise damaged(what, f"part {index + 1} of {parts} is missing")
        pieces.append(memoryview(value)[_HEADER.size :])
    content = memoryview(b"".join(pieces)) if parts > 1 else pieces[0]
    if checksum_of(content) != checksum:
        raise damaged(what, "its checksum is wrong")
    try:
        return msgspec.msgpack.decode(content, type=kind)
    except msgspec.DecodeError as error:
        raise damaged(what, str(error)) from None


def damaged(what: str, cause: str) -> StateError:
    return DamagedError(
        f"the stored state is damaged at {what}: {cause}. Nothing was changed. Restore a backup."
    )


def newer(sign: str) -> StateError:
    return StateError(
        f"the state was written by a newer calibmon ({sign}). Nothing was changed. "
        "Upgrade, or restore an older backup."
    )


def pack_batch(batch: Batch) -> bytes:
    return seal(StoredBatch.of(batch), None, versions.of_batch(batch))[0]
