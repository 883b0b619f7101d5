"""The SQLite file that holds the ledger's values and the sources' positions."""

import json
import os
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

from calibmon.state.checksums import Checksums, checksum_of

T = TypeVar("T")

FILE_NAME = "calibmon.db"
STORE_VERSION = 1  # of the tables below; each value carries a version of its own
APPLICATION_ID = int.from_bytes(b"CALM")

# `head` has one row. Its checksum covers the positions and every value, so that a value
# which is lost, altered or out of date is noticed, though each is valid taken alone.
_SCHEMA = f"""
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {STORE_VERSION};
    CREATE TABLE records (key TEXT PRIMARY KEY NOT NULL, value BLOB NOT NULL);
    CREATE TABLE head (positions TEXT NOT NULL, checksum INTEGER NOT NULL);
"""
# Each statement gives up the GIL and may wait long to get it back, so one carries many rows.
_ROWS_PER_STATEMENT = 128


class StoreError(Exception):
    """The store cannot be used or written; the message says why."""


class Store:
    """Locked from opening to `close`. One thread at a time may use it, after `records`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.absolute() / FILE_NAME
        self._checksums = Checksums()
        self._positions: dict[str, str] = {}
        try:
            if not self.path.exists():
                self._create()
            self._check_header()
            self._identity = self.path.stat()
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from error
        self._db = self._lock()

    def records(self) -> Mapping[str, bytes]:
        """Verify the table of this name, and give its values by their keys.

        They are read again on demand, so they are never all in memory.
        """
        try:
            (verdict,) = self._db.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise self._damaged(verdict.splitlines()[-1])
            self._checksums = Checksums(self._db.execute("SELECT key, value FROM records"))
            [(positions, checksum)] = self._db.execute("SELECT positions, checksum FROM head")
            if checksum != self._checksums.total + checksum_of(positions.encode()):
                raise self._damaged("records are missing or altered")
        except (sqlite3.Error, ValueError, TypeError, AttributeError) as error:
            raise self._damaged(error) from error
        self._positions = json.loads(positions)
        return StoredValues(self._db, self._checksums.by_key)

    def positions(self) -> dict[str, str]:
        """How far the sources had read at the last save. Safe from any thread."""
        return dict(self._positions)

    def save(self, changes: Mapping[str, bytes | None], positions: Mapping[str, str]) -> None:
        """Put values (None deletes) and update positions: durably, and all or nothing."""
        puts = [(key, value) for key, value in changes.items() if value is not None]
        deletes = [key for key, value in changes.items() if value is None]
        merged = self._positions | dict(positions)
        text = json.dumps(merged)
        total = self._checksums.total_after(changes) + checksum_of(text.encode())
        try:
            # SQLite would go on writing to a file that has lost its name.
            if not (self.path.exists() and os.path.samestat(self._identity, self.path.stat())):
                raise OSError(f"{FILE_NAME} was deleted or replaced; take a backup, then restart")
            self._db.execute("BEGIN")
            for rows in _chunks(puts):
                self._db.execute(
                    f"REPLACE INTO records VALUES {','.join(['(?,?)'] * len(rows))}",
                    [field for row in rows for field in row],
                )
            for keys in _chunks(deletes):
                marks = ",".join("?" * len(keys))
                self._db.execute(f"DELETE FROM records WHERE key IN ({marks})", keys)
            self._db.execute("UPDATE head SET positions = ?, checksum = ?", (text, total))
            self._db.execute("COMMIT")
        except (OSError, sqlite3.Error) as error:
            with suppress(sqlite3.Error):
                self._db.rollback()
            raise StoreError(f"cannot save the state: {error}") from error
        self._checksums.update(changes)
        self._positions = merged

    def backup(self, destination: Path, progress: Callable[[], object] = lambda: None) -> None:
        """Copy what is saved. Not as a plain file: closing that would drop SQLite's lock."""
        try:
            with closing(sqlite3.connect(destination, isolation_level=None)) as copy:
                copy.execute("PRAGMA journal_mode = OFF")
                self._db.backup(copy, pages=4096, progress=lambda *_: progress())
        except sqlite3.Error as error:
            raise StoreError(f"cannot write the backup: {error}") from error

    def close(self) -> None:
        self._db.close()

    def _create(self) -> None:
        """The file gets its name only once it is whole, so an empty one is a damaged one."""
        folder = self.path.parent
        if self.path.with_name(f"{FILE_NAME}-journal").exists():
            raise self._damaged("it is missing, but its journal is there")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, draft = tempfile.mkstemp(prefix=f"{FILE_NAME}.new-", dir=folder)
        os.close(handle)
        try:
            with closing(sqlite3.connect(draft)) as db:
                head = f"INSERT INTO head VALUES ('{{}}', {checksum_of(b'{}')})"
                db.executescript(f"BEGIN; {_SCHEMA} {head}; COMMIT;")
            try:
                os.link(draft, self.path)  # unlike a rename, it spares a rival's file
            except OSError:
                if not self.path.exists():  # a file system without links
                    os.rename(draft, self.path)
        finally:
            Path(draft).unlink(missing_ok=True)
        for parent in (folder, folder.parent):
            _sync_folder(parent)

    def _check_header(self) -> None:
        """Before SQLite sees the file, since it may write to what it opens."""
        with self.path.open("rb") as file:
            header = file.read(100)
        if len(header) < 100:
            raise self._damaged("it is cut short" if header else "it is empty")
        version, application = struct.unpack_from(">I4xI", header, 60)
        if not header.startswith(b"SQLite format 3\0") or application != APPLICATION_ID:
            raise self._damaged("it is not a calibmon store")
        if header[18] > 2:  # SQLite would take the file for read-only
            raise self._damaged("its header is altered")
        if version > STORE_VERSION:
            raise StoreError(
                f"{self.path} was written by a newer calibmon (store format {version}; this one "
                f"reads {STORE_VERSION}). Nothing was changed. Upgrade, or restore an older backup."
            )

    def _lock(self) -> sqlite3.Connection:
        try:
            # A cached statement would keep a copy of the values last bound to it.
            db = sqlite3.connect(
                self.path,
                timeout=1.0,
                isolation_level=None,
                check_same_thread=False,
                cached_statements=0,
            )
        except sqlite3.Error as error:
            raise self._unusable(error) from error
        try:
            # A rollback journal, not WAL: opening and reading then write nothing.
            db.executescript("""
                PRAGMA locking_mode = EXCLUSIVE;
                BEGIN EXCLUSIVE; COMMIT;
                PRAGMA synchronous = FULL;
                PRAGMA fullfsync = ON;
                PRAGMA secure_delete = OFF;
                PRAGMA temp_store = MEMORY;
                PRAGMA journal_size_limit = 4194304;
            """)
        except (sqlite3.Error, ValueError) as error:
            db.close()
            code = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
            if code.startswith("SQLITE_BUSY"):
                raise StoreError(
                    f"{self.path} is in use by another process. "
                    "Stop that one, or give this one its own state_dir."
                ) from error
            if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(error) from error
            raise self._unusable(error) from error
        return db

    def _damaged(self, cause: object) -> StoreError:
        return StoreError(
            f"{self.path} is damaged: {cause}. Nothing was changed. Move the folder away, then "
            "restore a backup or start afresh."
        )

    def _unusable(self, error: Exception) -> StoreError:
        cause = getattr(error, "strerror", None) or error
        return StoreError(
            f"cannot use {self.path.parent} for the state: {cause}. "
            "Set state_dir to a folder that this user can write to."
        )


class StoredValues(Mapping[str, bytes]):
    def __init__(self, db: sqlite3.Connection, keys: Collection[str]) -> None:
        self._db, self._keys = db, keys

    def __getitem__(self, key: str) -> bytes:
        for (value,) in self._db.execute("SELECT value FROM records WHERE key = ?", [key]):
            return bytes(value)
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def _sync_folder(folder: Path) -> None:
    """Make the names in a folder durable, on systems that allow it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _chunks(rows: list[T]) -> Iterator[list[T]]:
    for start in range(0, len(rows), _ROWS_PER_STATEMENT):
        yield rows[start : start + _ROWS_PER_STATEMENT]
