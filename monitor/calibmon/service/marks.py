"""How far Kafka's topics have been read, by the clock. A lagging feed is not a silent one."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from calibmon.config.kafka import KafkaSettings
from calibmon.model.records import SIDES, Batch, Side

MARK_EVERY = 0.5  # seconds


def mark(
    kafka: KafkaSettings,
    caught_up: Mapping[Side, float],
    topics: Collection[str],
    readers: Collection[Side] = SIDES,
) -> Batch:
    """An empty batch, to be sent after all that these readers have read.

    The reader of forecasts also has the topics that hold both sides. So `caught_up`, which is by
    reader, is told here for each side of the records that a reader may bring.
    """
    marks = {reader: dict.fromkeys(SIDES, math.inf) for reader in readers}
    for topic in topics:
        if (reader := kafka.side_of(topic)) and reader in marks:
            for side in {reader, *(each.side for each in kafka.inputs_of(topic))}:
                marks[reader][side] = caught_up.get(reader, -math.inf)
    return replace(Batch.empty(), caught_up=marks)
