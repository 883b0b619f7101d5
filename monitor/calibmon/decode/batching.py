"""The steps from parsed records of one side to a batch, in their order."""

from collections import Counter
from operator import attrgetter
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.decode import bounds
from calibmon.decode.bulk import EXACT_TIMES, BulkReader, BulkRecords
from calibmon.decode.derivation import BatchRows, Deriver, with_upper
from calibmon.decode.fields import MOST_QUANTILES
from calibmon.decode.formats import Indices, Parsed, Record, origins
from calibmon.decode.messages import DecodeCounts, Decoded
from calibmon.decode.reasons import RefusedError
from calibmon.decode.target_codes import REFUSED, Takes, TargetCodes
from calibmon.decode.validation import Validator
from calibmon.model.records import Batch, Floats, Rejection, Side, StreamKey, join_columns
from calibmon.model.times import HOUR, MINUTE

# A message may name so many streams however low limits.max_streams is.
_STREAMS_IN_ANY_CASE = 100_000


class Batcher:
    def __init__(self, settings: Settings, side: Side, validator: Validator) -> None:
        self._side, self._validator = side, validator
        self._bulk = BulkReader(settings, side, validator)
        self._targets = TargetCodes(validator, side)
        # In a group one replica decodes for all partitions, each of which may have max_streams.
        kafka = settings.kafka
        shares = kafka.group.partitions if kafka and kafka.scale_out else 1
        self._most_targets = max(10_000, shares * settings.limits.max_streams * 5 // 4)
        self._deriver = Deriver(validator.monitor, max(_STREAMS_IN_ANY_CASE, self._most_targets))

    def batch(self, parsed: Parsed, now: float) -> tuple[Decoded, Indices]:
        """The batch, and for each row the number of its record. `now` is in microseconds."""
        if self._targets.size() > self._most_targets:
            self._targets = TargetCodes(self._validator, self._side)
        counts = DecodeCounts()
        table = self._bulk.read(parsed.records, self._targets, now)
        rejections, numbers = self._read_the_rest(parsed, table, counts, now)
        counts.accepted = Counter({self._side: len(parsed.records) - len(rejections)})
        batch, places = self._assemble(table, numbers, counts)
        if parsed.refused:
            rejections = sorted(rejections + parsed.refused, key=attrgetter("message_index"))
        starts = parsed.starts  # the records need not outlive this call
        decoded = Decoded(
            batch,
            rejections,
            counts,
            len(parsed.refused),
            lambda rows: origins(starts, places[rows]),
        )
        return decoded, places

    def _read_the_rest(
        self, parsed: Parsed, table: BulkRecords, counts: DecodeCounts, now: float
    ) -> tuple[list[Rejection], dict[int, Floats]]:
        """Validates one by one the records that the bulk reading left, and fills them into `table`.

        Returns the rejections, and by record the members, quantiles or chances.
        """
        rejections, numbers, validator = [], {}, self._validator
        places = np.flatnonzero(~table.done)
        # A record of unusual types was a blank to the bulk reading, and a blank has no time.
        # So where there is a time, it and the target need not be read again.
        is_dated = np.abs(table.time[places]) < EXACT_TIMES
        times = np.where(is_dated, table.time[places], 0).astype(np.int64).tolist()
        targets = self._targets.named((table.code[places] * is_dated).tolist())
        table.code[places] = REFUSED
        messages, indices = (column.tolist() for column in origins(parsed.starts, places))
        left = zip(places.tolist(), messages, indices, times, targets, strict=True)
        listed = 0
        for place, message, index, time, target in left:
            record = None
            try:
                record = parsed.plain(place)
                if record.quantiles or record.probabilities:
                    bounds.check_forecasts(listed := listed + _listed(record))
                valid = validator.record(record, now, time, target)
            except RefusedError as error:
                case = () if record is None else validator.identify(record, time)
                rejections.append(
                    Rejection(self._side, error.reason, error.message, index, message, *case)
                )
                continue
            table.set(place, self._targets.code(valid.target), valid)
            if valid.missing:
                counts.missing[self._side] += valid.missing
            if valid.numbers is not None:
                numbers[place] = valid.numbers
        return rejections, numbers

    def _assemble(
        self, table: BulkRecords, numbers: dict[int, Floats], counts: DecodeCounts
    ) -> tuple[Batch, Indices]:
        takes = self._targets.takes(table.code)
        places = np.flatnonzero((takes == Takes.VALUE) | (takes == Takes.BOUNDS))
        interval = with_upper(table.second[places]) if (takes == Takes.BOUNDS).any() else None
        rows = BatchRows(places, table.code[places], table.value[places], None, interval)
        if len(whole := np.flatnonzero(takes >= Takes.MEAN_AND_SD)):
            parts = [rows]
            size = len(places)
            for part in self._deriver.derive(table, whole, numbers, self._targets, counts):
                bounds.check_forecasts(size := size + len(part.places))
                parts.append(part)
            rows = _in_order(parts)
        ids = table.ids
        if ids is not None and (len(whole) or len(places) < len(ids)):
            ids = list(map(ids.__getitem__, rows.places.tolist()))
        used, target = _renumber(rows.code)
        time = table.time[rows.places]
        targets = self._targets.named(used.tolist())
        formerly = None
        if len(table.early):
            keys = self._targets.named(set(rows.code[np.isin(rows.places, table.early)].tolist()))
            formerly = {key: _rounded_up(key) for key in keys if key.lead}
        columns = target, time, rows.value, rows.basis, ids, rows.interval
        batch = Batch(targets, *columns, formerly, table.words or None)
        return batch, rows.places


def _listed(record: Record) -> int:
    """How many quantiles and classes it lists. Reading them is most of the work that they cause."""
    sets = record.quantiles, record.probabilities
    return sum(len(each) for each in sets if type(each) is dict and len(each) <= MOST_QUANTILES)


def _rounded_up(key: StreamKey) -> StreamKey:
    """Where release 0.1 put a forecast that was issued a little early."""
    assert key.lead
    return replace(key, lead=key.lead + (HOUR if key.lead >= HOUR else MINUTE))


def _renumber(codes: Indices) -> tuple[Indices, NDArray[np.int32]]:
    """The codes that are used, and each one's place among those."""
    if codes.max(initial=0) > 16 * len(codes):
        used, places = np.unique(codes, return_inverse=True)
        return used, places.astype(np.int32)
    is_used = np.bincount(codes) > 0  # quicker than a sort, unless the codes are sparse
    return np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[codes]


def _in_order(parts: list[BatchRows]) -> BatchRows:
    """The rows of all, in the order of their records."""
    order = np.argsort(np.concatenate([part.places for part in parts]), kind="stable")
    lengths = [len(part.places) for part in parts]
    columns = (join_columns(column, lengths) for column in zip(*parts, strict=True))
    ordered: Any = (None if column is None else column.take(order, axis=-1) for column in columns)
    return BatchRows(*ordered)
