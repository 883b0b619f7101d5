"""What the service would make of some samples: their records, and then their pairs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.decode import Decoded, Decoder, TopicDecoder
from calibmon.inspection.rows import Causes, rows_of
from calibmon.inspection.samples import TopicSample
from calibmon.model.records import Batch
from calibmon.support.text import show

_SHOWN_RECORDS = 3


def describe(samples: Sequence[TopicSample], settings: Settings) -> Iterator[str]:
    from calibmon.inspection.joining import describe_join  # only now may the kernels be imported

    kafka, batches = settings.kafka or KafkaSettings(), []
    for topic, messages in samples:
        side = kafka.side_of(topic)
        assert side
        inputs = kafka.inputs_of(topic)
        decoder = TopicDecoder(settings, inputs) if inputs else Decoder(settings, side)
        decoded = decoder.decode(messages)
        yield from _decoded(topic, len(messages.values), decoded)
        batches.append(decoded.batch)
    yield from describe_join(Batch.concatenate(batches), settings)


def _decoded(topic: str, count: int, decoded: Decoded) -> Iterator[str]:
    counts = decoded.counts
    figures = {
        "messages": count,
        **{f"{side}s": number for side, number in counts.accepted.items() if number},
        "rejected": len(decoded.rejections),
    }
    rare = {
        "skipped": counts.skipped,
        "missing": counts.missing.total(),
        "crossing": counts.crossing,
        "not adding up to 1": counts.unsummed.total(),
    }
    figures |= {name: number for name, number in rare.items() if number}
    yield f"{topic}: " + ", ".join(f"{name} {number:,}" for name, number in figures.items())
    for row in rows_of(decoded.batch.take(np.arange(min(len(decoded.batch), _SHOWN_RECORDS)))):
        value = (decoded.batch.words or {}).get(row.value, row.value)
        yield f"  {row}: {'withdrawn' if math.isnan(row.value) else show(value)}"
    causes = Causes()
    for rejection in decoded.rejections:
        causes.add(f"rejected as {rejection.reason}", rejection.message)
    yield from causes.lines()
    yield ""
