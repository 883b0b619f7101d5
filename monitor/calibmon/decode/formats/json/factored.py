"""A faster way to read flat JSON from Kafka, where many records repeat their labels and times.

A kernel cuts the records apart inside Kafka's own buffer, so no object is made for each of them.
It takes only the plainest messages. If there is any other among them, `flat` reads them all.
"""

from collections.abc import Sequence

import msgspec

from calibmon.config.mapping import FieldMapping
from calibmon.decode import bounds
from calibmon.decode.formats import Factored, Parsed, Shared, structs
from calibmon.decode.formats.json.flat import FlatJson
from calibmon.heap.json_parts import LABELS, ONLY_NULL, TIMES, VALUES, Splitter
from calibmon.heap.record_batches import Values
from calibmon.model.records import LABEL_FIELDS, Side

_PARTS = {
    **dict.fromkeys(LABEL_FIELDS, LABELS),
    **dict.fromkeys(["valid_time", "issue_time"], TIMES),
    "value": VALUES,
}


class FactoredJson(FlatJson):
    def __init__(self, mapping: FieldMapping, side: Side, largest: int) -> None:
        super().__init__(mapping, side, largest)
        fields = msgspec.structs.fields(self._blank)
        self._splitter = Splitter({f.encode_name: _PARTS.get(f.name, ONLY_NULL) for f in fields})
        value = structs.usual_types(side)["value"]
        self._values = msgspec.json.Decoder(list[value])  # type: ignore[valid-type]

    def parse(self, messages: Sequence[bytes | None]) -> Parsed:
        if not isinstance(messages, Values):
            return super().parse(messages)
        try:
            parsed = self._factor(messages)
        except (msgspec.DecodeError, UnicodeError):
            parsed = None
        return parsed or super().parse(messages.objects)

    def _factor(self, messages: Values) -> Parsed | None:
        if not (parts := self._splitter.split(messages, self._largest)):
            return None
        bounds.check_records(len(parts.spans))
        self._record.decode(parts.others)
        data, spans = messages.data.data, parts.spans
        records = Factored(
            Shared(self._message.decode(parts.labels), parts.which_labels),
            Shared(self._message.decode(parts.times), parts.which_times),
            self._values.decode(parts.values),
            lambda place: self._record.decode(data[slice(*spans[place].tolist())]),
        )
        return Parsed(records, lambda place: self._plain([records[place]], {}, 0), parts.firsts, [])
