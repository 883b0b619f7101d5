"""The decoder of the topics that some inputs read."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from calibmon.config.inputs import Input
from calibmon.config.mapping import Constants
from calibmon.config.settings import Settings
from calibmon.decode import bounds
from calibmon.decode.batching import Batcher
from calibmon.decode.bounded_decoder import BoundedDecoder
from calibmon.decode.formats import Indices
from calibmon.decode.inputs.encodings import Encoding
from calibmon.decode.inputs.mapper import Mapper
from calibmon.decode.inputs.parts import PART_OF, MessageParts
from calibmon.decode.inputs.scope import Scope
from calibmon.decode.messages import DecodeCounts, Decoded, Messages
from calibmon.decode.validation import Validator
from calibmon.model.records import Batch, Rejection


class TopicDecoder(BoundedDecoder):
    """Each input sees every message."""

    def __init__(self, settings: Settings, inputs: Sequence[Input]) -> None:
        super().__init__(inputs[0].side)
        groups: dict[object, list[Input]] = {}
        for each in inputs:
            groups.setdefault(each.encoding(), []).append(each)
        self._groups = [
            (Encoding(settings, group), [_Reading(settings, each) for each in group])
            for group in groups.values()
        ]
        parts = {PART_OF.get(r.part) for each in inputs for r in each.references()}
        self.wants = frozenset(part for part in parts if part).union(
            *(encoding.wants for encoding, _ in self._groups)
        )

    def _decode(self, messages: Messages, now: float) -> Decoded:
        found: list[tuple[Decoded, Indices]] = []
        rejections: list[Rejection] = []
        unreadable, is_taken = 0, np.zeros(len(messages.values), np.bool_)
        for encoding, readings in self._groups:
            documents = encoding.values.read(messages)
            parts = MessageParts(messages, encoding.read_keys)
            for reading in readings:
                scope = Scope(documents, parts)
                parsed = reading.mapper.parse(scope, messages.values)
                decoded, places = reading.batcher.batch(parsed, now)
                found.append((decoded, scope.document[places]))
                is_taken[scope.message] = True
                bounds.check_forecasts(sum(len(d.batch) + len(d.rejections) for d, _ in found))
            # Which side it was meant for cannot be told.
            side = readings[0].side
            for message, record, error in documents.failures:
                rejections.append(
                    Rejection(side, error.reason, error.message, record or 0, message)
                )
                unreadable += record is None
                is_taken[message] = True

        counts = DecodeCounts(skipped=int(np.count_nonzero(~is_taken)))
        for decoded, _ in found:
            rejections += decoded.rejections
            counts += decoded.counts
        rejections.sort(key=attrgetter("message_index", "index"))
        if len(found) == 1:
            return Decoded(decoded.batch, rejections, counts, unreadable, decoded.origins)
        batch, origins = _interleave(found)
        return Decoded(batch, rejections, counts, unreadable, lambda rows: tuple(origins[:, rows]))


class _Reading:
    def __init__(self, settings: Settings, given: Input) -> None:
        self.side, self.mapper = given.side, Mapper(given, settings)
        validator = Validator(settings, given.side, self.mapper.names(), Constants(), flat=False)
        self.batcher = Batcher(settings, given.side, validator)


def _interleave(found: list[tuple[Decoded, Indices]]) -> tuple[Batch, Indices]:
    """In the order of messages and documents, since a later record replaces an earlier one."""
    origins = np.hstack([each.origins(np.arange(len(each.batch))) for each, _ in found])
    order = np.lexsort((np.concatenate([documents for _, documents in found]), origins[0]))
    return Batch.concatenate([each.batch for each, _ in found]).take(order), origins[:, order]
