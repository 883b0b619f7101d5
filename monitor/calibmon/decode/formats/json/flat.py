"""JSON records with their fields at the top level. Each message is parsed on its own."""

from collections.abc import Sequence
from functools import partial
from itertools import chain

import msgspec
import numpy as np

from calibmon.config.limits import MOST_RECORDS
from calibmon.config.mapping import VERIFICATION_FIELDS, FieldMapping
from calibmon.decode import bounds
from calibmon.decode.formats import Parsed, Record, structs
from calibmon.decode.formats.json import framing, syntax, values
from calibmon.decode.reasons import RefusedError
from calibmon.model.records import Rejection, Side

# No message this short can hold too many records: each takes at least "{},".
_SHORT = 3 * MOST_RECORDS
_READERS = {"members": values.array, "quantiles": values.mapping, "probabilities": values.mapping}


class FlatJson:
    def __init__(self, mapping: FieldMapping, side: Side, largest: int) -> None:
        names = {
            field: name
            for field, name in mapping.names().items()
            if name is not None and (side == "forecast" or field in VERIFICATION_FIELDS)
        }
        types = structs.usual_types(side)
        # Fields of many numbers are left as text until their length has been checked.
        usual = structs.define({field: types.get(field, msgspec.Raw) for field in names}, names)
        self._side, self._largest, self._blank = side, largest, usual()
        self._message = msgspec.json.Decoder(usual | list[usual])  # type: ignore[valid-type]
        self._record = msgspec.json.Decoder(usual)
        self._raw = msgspec.json.Decoder(structs.define(dict.fromkeys(names, msgspec.Raw), names))

    def parse(self, messages: Sequence[bytes | None]) -> Parsed:
        if len(messages) > 1:  # `_within_limits` sees to a single one
            bounds.check_records(b"".join(filter(None, messages)).count(b"{"))
        parsed, failed = syntax.decode_each(self._message, self._within_limits(messages))
        refused, unusual, records_cut = [], [], 0
        for index in failed:
            try:
                texts = framing.split(messages[index], self._largest)
            except RefusedError as error:
                refused.append(Rejection(self._side, error.reason, error.message, 0, index))
                parsed[index] = []
                continue
            bounds.check_records(records_cut := records_cut + len(texts))
            parsed[index], odd = syntax.decode_each(self._record, texts)
            for record in odd:
                parsed[index][record] = self._blank
                unusual.append((index, record, texts[record]))
        if list not in map(type, parsed):
            return Parsed(parsed, partial(self._plain, parsed, {}), np.arange(len(parsed)), refused)
        groups = [group if type(group) is list else (group,) for group in parsed]
        sizes = np.fromiter(map(len, groups), np.intp, len(groups))
        bounds.check_records(int(sizes.sum()))
        starts = np.cumsum(sizes) - sizes
        places = {int(starts[index]) + record: text for index, record, text in unusual}
        records = list(chain.from_iterable(groups))
        return Parsed(records, partial(self._plain, records, places), starts, refused)

    def _plain(self, records: list[Record], unusual: dict[int, bytes], place: int) -> Record:
        record = records[place]
        if (text := unusual.get(place)) is not None:
            record = syntax.read_object(self._raw, text)
        elif record.members is None and record.quantiles is None and record.probabilities is None:
            return record
        plain = {
            field: _READERS.get(field, values.single)(raw)
            for field in record.__struct_fields__
            if type(raw := getattr(record, field)) is msgspec.Raw
        }
        return msgspec.structs.replace(record, **plain)

    def _within_limits(self, messages: Sequence[bytes | None]) -> Sequence[bytes | None]:
        """With None for each message that may be too large to be parsed in one go."""
        if max(map(len, filter(None, messages)), default=0) <= min(_SHORT, self._largest):
            return messages
        return [
            text
            if text and len(text) <= self._largest and text.count(b"{") <= MOST_RECORDS
            else None
            for text in messages
        ]
