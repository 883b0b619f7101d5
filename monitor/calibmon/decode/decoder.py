"""The decoder of flat JSON, for HTTP and for a topic that holds one side."""

from calibmon.config.mapping import FieldMapping
from calibmon.config.settings import Settings
from calibmon.decode.batching import Batcher
from calibmon.decode.bounded_decoder import BoundedDecoder
from calibmon.decode.formats.json.flat import FlatJson
from calibmon.decode.messages import Decoded, Messages
from calibmon.decode.validation import Validator
from calibmon.model.records import Side


class Decoder(BoundedDecoder):
    def __init__(self, settings: Settings, side: Side, compiled: bool = False) -> None:
        """`compiled` is faster for values that still lie in Kafka's batches, and imports Numba."""
        super().__init__(side)
        json = FlatJson
        if compiled:
            from calibmon.decode.formats.json.factored import FactoredJson

            json = FactoredJson
        mapping = settings.kafka.mapping(side) if settings.kafka else FieldMapping()
        self._format = json(mapping, side, settings.limits.max_body_bytes)
        validator = Validator(settings, side, mapping.names(), mapping.constants, flat=True)
        self._batcher = Batcher(settings, side, validator)

    def _decode(self, messages: Messages, now: float) -> Decoded:
        return self._batcher.batch(self._format.parse(messages.values), now)[0]
