"""An engine, and the stored values from which it can be rebuilt.

Each batch is appended to a journal. A checkpoint holds all of one series, and so makes earlier
journal entries needless for that series. For each byte of journal, about two bytes of checkpoints
are written, starting with the series that has gone longest without one. Entries that no series
needs any more are deleted. So a save costs about three times what changed, and the journal stays
near half the size of the state.
"""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import filterfalse
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.engine.core import Engine, Outcome, reshaped
from calibmon.heap.checkpoints import SeriesCheckpoint
from calibmon.model.records import Batch, StreamKey, Target, series_of
from calibmon.state import upgrades, versions
from calibmon.state.documents import (
    FURTHER,
    JOURNAL,
    SERIES,
    SETTINGS,
    Checkpoint,
    Documents,
    Entry,
    journal_key,
    read,
    series_key,
)
from calibmon.state.format import StoredBatch, damaged, newer, seal, unseal

T = TypeVar("T")

# Each byte of journal pays for this many of checkpoints.
_PACE = 2
# A document counts as at least this many bytes, for the work of writing and reading it.
_LEAST = 2048
# No checkpoints are written while the journal is short: under so many bytes for each series that it
# names, with this least and greatest size in all.
_SHORT, _SHORTEST, _LONGEST = 8192, 2**16, 2**23


class Ledger:
    def __init__(
        self,
        settings: Settings,
        values: Mapping[str, bytes],
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        """Restore what the values hold. Raises StateError if they are damaged or too new.

        `progress` is told how many of the stored series are loaded.
        """
        self._settings = settings
        self._stored: dict[str, object] | None = None  # the settings of the journal
        self._documents = Documents(values)
        self._sequence = 0
        self._journal: deque[tuple[int, int]] = deque()  # each entry's number and size
        self._journal_size = self._credit = 0
        # Series that have changed since their checkpoint, and the first entry that each needs.
        self._waiting: OrderedDict[str, int] = OrderedDict()
        # Documents that are about no single series, by their names and still encoded.
        self.further = {
            key.removeprefix(FURTHER): read(values, key, msgspec.Raw).copy()
            for key in self._documents.parts
            if key.startswith(FURTHER)
        }

        # 1. Replay the journal under the settings that it was written under.
        earlier = self._stored_settings(values)
        self.engine = Engine(earlier)
        unread = {key for key in self._documents.parts if key.startswith(SERIES)}
        stored = len(unread)

        def load(key: str) -> tuple[str, int]:
            progress(stored - len(unread), stored)
            unread.remove(key)
            return self._load(values, key)

        self._replay(
            values, lambda name: load(key)[1] if (key := series_key(name)) in unread else 0
        )
        # 2. Move those series over to the present ones.
        self.reconfigure(settings)
        # 3. Load the other series. Those that the settings shape otherwise are saved as they now
        #    are, as at a reload, so that changing the settings back revives nothing.
        names = [load(key)[0] for key in sorted(unread)]
        if _shaping(earlier) != _shaping(settings):
            self._checkpoint_all(reshaped(names, earlier, settings))

    def apply(self, batch: Batch) -> Outcome:
        now = time.time()
        outcome = self.engine.apply(upgrades.under_stored_names(batch, self.engine.registry), now)
        if len(outcome.admitted) or outcome.trims:
            entry = Entry(now, StoredBatch.of(outcome.admitted), outcome.trims, legacy=False)
            self._write(entry, versions.of_batch(outcome.admitted))
        return outcome

    def mature(self, now: float, caught_up: float = math.inf) -> Outcome | None:
        """As `Engine.mature`."""
        if outcome := self.engine.mature(now, caught_up):
            batch = StoredBatch.of(outcome.admitted)
            entry = Entry(now, batch, legacy=False, mature=outcome.mature)
            self._write(entry, versions.of_batch(outcome.admitted))
        return outcome

    def remove_series(self, names: Iterable[str]) -> list[str]:
        """Of these, forget the ones that have no stream. Returns those."""
        bare = set(self.engine.bare_series())
        found = [name for name in dict.fromkeys(names) if name in bare]
        # A series goes with its last stream. So one is opened for it, and every release can replay
        # its removal.
        keys = [StreamKey(name, "default", "mean") for name in found]
        self.engine.registry.admit(keys, limited=False)
        self.remove_many(keys)
        return found

    def remove_many(self, keys: Iterable[StreamKey]) -> list[StreamKey]:
        """Returns those that there were."""
        found = self.engine.remove_many(keys)
        # A series may go with its checkpoint, and the journal would then bring its streams back.
        for key in found:
            self._write(Entry(removed=key), versions.of_target(key))
        self._checkpoint_all(key.series for key in found)
        return found

    def reset(self, keys: Iterable[StreamKey], since: float) -> list[StreamKey]:
        """Start streams afresh from a valid time in microseconds. Returns those that there are."""
        found = self.engine.reset(keys, since)
        self._checkpoint_all(key.series for key in found)
        return found

    def accept(self, keys: Iterable[StreamKey]) -> list[StreamKey]:
        """Take what streams do now for their normal. Returns those that there are."""
        found = self.engine.accept(keys)
        self._checkpoint_all(key.series for key in found)
        return found

    def expire(self, now: float) -> list[StreamKey]:
        """Remove the streams that have been idle for their `expire_after`, and return them."""
        return self.remove_many(self.engine.expired(now))

    def reconfigure(self, settings: Settings) -> None:
        """Series that these settings shape otherwise are checkpointed, and so leave the journal."""
        self._settings = settings
        self._checkpoint_all(self.engine.reconfigure(settings))
        if self._stored not in (None, _shaping(settings)):
            self._put_settings()

    def document(self, name: str, kind: type[T]) -> T | None:
        """What `put_document` has stored under this name."""
        if name not in self.further:
            return None
        try:
            return msgspec.msgpack.decode(self.further[name], type=kind)
        except msgspec.DecodeError as error:
            raise damaged(FURTHER + name, str(error)) from None

    def put_document(self, name: str, document: object) -> None:
        """Store what is about no single series. `name` is one word."""
        before = versions.of_further(self.further)
        encoded = msgspec.msgpack.encode(document, enc_hook=lambda number: number.item())  # NumPy's
        self.further[name] = msgspec.Raw(encoded)
        self._documents.put(FURTHER + name, self.further[name], versions.of_further([name]))
        if versions.of_further(self.further) > before:
            self._put_settings()

    def adopt_documents(self, other: "Ledger") -> None:
        for name, document in other.further.items():
            self.put_document(name, document)

    def has_journal(self) -> bool:
        return bool(self._journal)

    def changes(self, extra: int = 0) -> dict[str, bytes | None]:
        """The values to store, or to delete (None), since the last call. Save all or none.

        With `extra`, they have about so many bytes of checkpoints, or all that the journal needs.
        """
        if extra:
            self._credit = extra
        elif self._journal_size < min(max(_SHORT * len(self._waiting), _SHORTEST), _LONGEST):
            self._credit = min(self._credit, 0)
        while self._waiting and self._credit > 0:
            self._credit -= self._checkpoint(next(iter(self._waiting)))
        self._drop_journal()
        return self._documents.take_changes()

    def export(self, series: Iterable[str]) -> bytes:
        """All that is held of these series, for another ledger to adopt."""
        saved = list(filter(None, map(self.engine.dump, series)))
        return seal(saved, None, max(map(versions.of_series, saved), default=1))[0]

    def adopt(self, exported: bytes) -> None:
        """Take series over, in place of what is held of them."""
        for saved in unseal("exported series", {0: exported}.get, list[SeriesCheckpoint]):
            self.engine.load(saved)
            self._checkpoint(saved.name)

    def _write(self, entry: Entry, version: int) -> None:
        if self._stored is None:
            self._put_settings()
        self._sequence += 1
        version = max(version, versions.of_fields(entry, *entry.trims))
        size = max(self._documents.put(journal_key(self._sequence), entry, version), _LEAST)
        self._credit += _PACE * size
        self._note(self._sequence, size, _series_in(entry))

    def _note(self, sequence: int, size: int, series: Iterable[str]) -> None:
        self._journal.append((sequence, size))
        self._journal_size += size
        self._waiting.update(
            dict.fromkeys(filterfalse(self._waiting.__contains__, series), sequence)
        )

    def _checkpoint_all(self, names: Iterable[str]) -> None:
        for name in dict.fromkeys(names):
            self._checkpoint(name)

    def _checkpoint(self, name: str) -> int:
        self._waiting.pop(name, None)
        if saved := self.engine.dump(name):
            checkpoint = Checkpoint(self._sequence, saved)
            return max(
                self._documents.put(series_key(name), checkpoint, versions.of_series(saved)), _LEAST
            )
        self._documents.delete(series_key(name))
        return _LEAST

    def _drop_journal(self) -> None:
        needed = next(iter(self._waiting.values()), self._sequence + 1)
        while self._journal and self._journal[0][0] < needed:
            sequence, size = self._journal.popleft()
            self._journal_size -= size
            self._documents.delete(journal_key(sequence))

    def _put_settings(self) -> None:
        self._stored = _shaping(self._settings)
        # An older release passes over documents that it does not know, but never over this one.
        version = versions.of_further(self.further)
        self._documents.put(SETTINGS, self._stored, version)

    def _stored_settings(self, values: Mapping[str, bytes]) -> Settings:
        if SETTINGS not in self._documents.parts:
            return self._settings
        stored = upgrades.upgraded_settings(read(values, SETTINGS, dict[str, Any]))
        try:
            earlier = Settings.model_validate(stored)
        except ValueError:  # its checksum is right, so they were valid where they were written
            raise newer("it has settings that this one does not know") from None
        self._stored = _shaping(earlier)
        return earlier

    def _load(self, values: Mapping[str, bytes], key: str) -> tuple[str, int]:
        """Returns the series, and the last entry of the journal that its checkpoint includes."""
        checkpoint = read(values, key, Checkpoint)
        self.engine.load(upgrades.upgraded_series(checkpoint.series))
        self._sequence = max(self._sequence, checkpoint.sequence)
        return checkpoint.series.name, checkpoint.sequence

    def _replay(self, values: Mapping[str, bytes], load: Callable[[str], int]) -> None:
        """Each series that the journal names is loaded when it is first met."""
        saved_at = _SavedAt(load)
        removals: list[StreamKey] = []  # those in a row are done at once, for the cost of one
        keys = (key for key in self._documents.parts if key.startswith(JOURNAL))
        for sequence in sorted(int(key.removeprefix(JOURNAL)) for key in keys):
            if self._journal and sequence != self._journal[-1][0] + 1:
                raise damaged(journal_key(sequence - 1), "it is missing")
            entry = read(values, journal_key(sequence), Entry)
            size = max(len(msgspec.msgpack.encode(entry)), _LEAST)
            if removals and not entry.removed:
                self.engine.replay_removals(removals)
                removals = []
            targets = [*entry.targets(), *entry.mature]
            targets += (name for trim in entry.trims for name in trim.series)
            marks = np.fromiter(map(saved_at.__getitem__, targets), np.int64, len(targets))
            overtaken = [targets[i] for i in np.flatnonzero((marks >= 0) & (marks < sequence))]
            saved_at.update(dict.fromkeys(overtaken, _SavedAt.BEHIND))
            if (behind := marks < sequence).any():
                for trim in entry.trims:
                    trim.series = [name for name in trim.series if saved_at[name] < sequence]
                self._redo(
                    entry, behind, {n: t for n, t in entry.mature.items() if saved_at[n] < sequence}
                )
                removals += [entry.removed] if entry.removed else []
            self._note(sequence, size, _names(overtaken))
            self._sequence = max(self._sequence, sequence)
        self.engine.replay_removals(removals)

    def _redo(self, entry: Entry, wanted: NDArray[np.bool_], mature: dict[str, float]) -> None:
        """`wanted` says for each of the entry's targets whether its rows must be applied again."""
        if entry.batch:
            batch = entry.batch.batch()
            batch = batch if wanted.all() else batch.take(np.flatnonzero(wanted[batch.target]))
            if entry.mature:
                self.engine.release(batch, mature, entry.now)
            else:
                self.engine.replay(batch, entry.now, entry.trims, entry.legacy)


class _SavedAt(dict[Target, int]):
    """For a stream or a series, the number of the last journal entry that its checkpoint includes.

    A journal names millions of them. As a dict, each costs one look-up and no Python call.
    """

    BEHIND = -1  # in place of that entry, once the journal has gone past it

    def __init__(self, load: Callable[[str], int]) -> None:
        self._load = cache(load)

    def __missing__(self, target: Target) -> int:
        return self.setdefault(target, self._load(series_of(target)))


def _names(targets: list[Target]) -> list[str]:
    """The names of their series. This is `series_of`, without the cost of a call for each."""
    return [target if type(target) is str else target.series for target in targets]  # type: ignore[union-attr]


def _shaping(settings: Settings) -> dict[str, object]:
    """What the outcome of a batch depends on. Defaults are left out, so that a release can read
    the state of a later one until one of the new keys is used."""
    monitors = [monitor.shaping() for monitor in settings.monitors]
    return settings.model_dump(include={"max_pending"}, exclude_defaults=True) | {
        "monitors": monitors
    }


def _series_in(entry: Entry) -> dict[str, None]:
    names = dict.fromkeys([*_names(entry.targets()), *entry.mature])
    for trim in entry.trims:
        names.update(dict.fromkeys(trim.series))
    return names
