"""Which series a store holds, read without its lock and without the engine."""

import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec

from calibmon.model.records import StreamKey
from calibmon.state.documents import JOURNAL, SERIES, Documents, Entry, read
from calibmon.state.format import StateError
from calibmon.state.store import FILE_NAME, StoredValues


class _Stream(msgspec.Struct):
    key: StreamKey


class _Series(msgspec.Struct):
    name: str
    streams: list[_Stream]


class _Checkpoint(msgspec.Struct):
    """The names in a `documents.Checkpoint`."""

    sequence: int
    series: _Series = msgspec.field(name="image")


def stored_series(state_dir: Path) -> dict[str, int] | None:
    """Each series with its number of streams, or None if the store cannot be read just now.

    Not for the process that has the store open: closing the file would drop its lock.
    """
    path = state_dir.absolute() / FILE_NAME
    try:
        if not path.exists():
            return {}
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as db:
            keys = [key for (key,) in db.execute("SELECT key FROM records")]
            streams = _streams(StoredValues(db, keys))
    except (OSError, sqlite3.Error, StateError, TypeError):  # a save may be under way
        return None
    return {name: len(keys) for name, keys in streams.items() if keys}


def _streams(values: StoredValues) -> dict[str, set[StreamKey]]:
    documents = sorted(Documents(values).parts)
    streams: dict[str, set[StreamKey]] = {}
    saved_at: dict[str, int] = {}
    for key in (key for key in documents if key.startswith(SERIES)):
        checkpoint = read(values, key, _Checkpoint)
        streams[checkpoint.series.name] = {stream.key for stream in checkpoint.series.streams}
        saved_at[checkpoint.series.name] = checkpoint.sequence
    for key in (key for key in documents if key.startswith(JOURNAL)):
        entry, sequence = read(values, key, Entry), int(key.removeprefix(JOURNAL))
        for target in entry.targets():
            if isinstance(target, StreamKey) and saved_at.get(target.series, 0) < sequence:
                held = streams.setdefault(target.series, set())
                (held.discard if entry.removed else held.add)(target)
    return streams
