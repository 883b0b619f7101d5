"""The decoder of flat JSON, for HTTP and for a topic that holds one side."""

import time
from collections.abc import Sequence

from calibmon.config.mapping import FieldMapping
from calibmon.config.settings import Settings
from calibmon.decode.batching import Batcher
from calibmon.decode.formats import Format
from calibmon.decode.formats.json.flat import FlatJson
from calibmon.decode.messages import Decoded, Messages, Part
from calibmon.decode.validation import Validator
from calibmon.model.records import SECOND, Side


class Decoder:
    """Decodes the messages of one side, for one thread at a time. No message makes it raise."""

    wants: frozenset[Part] = frozenset()

    def __init__(self, settings: Settings, side: Side, compiled: bool = False) -> None:
        """`compiled` is faster for values that still lie in Kafka's batches, and imports Numba."""
        json = FlatJson
        if compiled:
            from calibmon.decode.formats.json.factored import FactoredJson

            json = FactoredJson
        mapping = settings.kafka.mapping(side) if settings.kafka else FieldMapping()
        self._format: Format = json(mapping, side, settings.limits.max_body_bytes)
        validator = Validator(settings, side, mapping.names(), mapping.constants, flat=True)
        self._batcher = Batcher(settings, side, validator)

    def decode(
        self, messages: Messages | Sequence[bytes | None], now: float | None = None
    ) -> Decoded:
        """`now` is in epoch seconds, and by default the clock's."""
        parsed = self._format.parse(messages.values if isinstance(messages, Messages) else messages)
        return self._batcher.batch(parsed, (time.time() if now is None else now) * SECOND)[0]
