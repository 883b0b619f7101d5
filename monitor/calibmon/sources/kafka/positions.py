"""Offsets as they are saved with the state, and where reading resumes from them."""

import logging
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from kafka import TopicPartition

from calibmon.config.kafka import KafkaSettings
from calibmon.model.records import Side
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)

# "kafka:topic:partition" to "next offset@topic id". The id tells a topic from its namesakes.
# "kafka:topic:partition:epoch" to "leader epoch@next offset" tells a log that was cut and has grown
# back. An older release passes over that key, and so leaves it behind when it moves the offset.
Positions: TypeAlias = Mapping[str, str]


class Span(NamedTuple):
    """What a partition holds. `end` stops short of open transactions."""

    topic_id: str  # empty before Kafka 2.8
    start: int
    end: int


Spans: TypeAlias = Mapping[TopicPartition, Span]


def position(
    partition: TopicPartition, span: Span, offset: int, epoch: int | None = None
) -> dict[str, str]:
    key = _key(partition)
    saved = {key: f"{offset}@{span.topic_id}"}
    return saved if epoch is None else saved | {f"{key}:epoch": f"{epoch}@{offset}"}


def saved_epoch(positions: Positions, partition: TopicPartition, span: Span, offset: int) -> int:
    """Of the leader that wrote the message before `offset`, or −1 if that is not known."""
    epoch, _, at = positions.get(f"{_key(partition)}:epoch", "").partition("@")
    saved = saved_offsets(positions, {partition: span}).get(partition)
    return int(epoch) if saved == offset and at == str(offset) else -1


def saved_offsets(positions: Positions, spans: Spans) -> dict[TopicPartition, int]:
    """The saved offsets that belong to these very topics."""
    offsets = {}
    for partition, span in spans.items():
        offset, _, topic_id = positions.get(_key(partition), "").partition("@")
        if offset and (topic_id == span.topic_id or not topic_id or not span.topic_id):
            offsets[partition] = int(offset)
    return offsets


def earlier(positions: Positions, than: Positions) -> dict[str, str]:
    """Those that lie before the others of the same partition. There must be no epochs in them."""

    def offset(saved: str) -> int:
        return int(saved.partition("@")[0])

    return {key: at for key, at in positions.items() if offset(at) < offset(than.get(key, at))}


def of_topic(positions: Positions, topic: str) -> dict[str, str]:
    return {key: value for key, value in positions.items() if key.startswith(f"kafka:{topic}:")}


def of_side(positions: Positions, kafka: KafkaSettings, side: Side) -> dict[str, str]:
    """Those of the input topics for which `kafka.side_of` gives this side."""
    return {
        key: value
        for key, value in positions.items()
        if key.startswith("kafka:") and kafka.side_of(key.split(":")[1]) == side
    }


def lag(positions: Positions, spans: Spans) -> dict[tuple[str, int], int]:
    offsets = saved_offsets(positions, spans)
    return {p: max(0, span.end - max(span.start, offsets.get(p, 0))) for p, span in spans.items()}


def resume(positions: Positions, spans: Spans, telemetry: Telemetry) -> dict[TopicPartition, int]:
    """Where to read on; gaps are logged and counted. `spans` must be newer than `positions`."""
    offsets = saved_offsets(positions, spans)
    for partition, span in spans.items():
        offset = offsets.get(partition)
        if offset is not None and span.start <= offset <= span.end:
            continue
        # From the start in every case: a repeat does no harm, and a skipped message does.
        offsets[partition] = span.start
        if _key(partition) not in positions:
            continue
        if offset is None:
            reason, detail = "recreated", "the topic was made anew; what was unread is lost"
        elif offset < span.start:
            reason, detail = "aged_out", f"{span.start - offset} offsets were deleted unread"
        else:
            reason, detail = "truncated", f"the partition now ends before offset {offset}"
        report_gap(telemetry, partition, reason, detail, span.start)
    return offsets


def report_gap(
    telemetry: Telemetry, partition: TopicPartition, reason: str, detail: str, resumes_at: int
) -> None:
    telemetry.offset_gap(partition.topic, partition.partition, reason)
    fields = {"reason": reason, "detail": detail, "resumes_at": resumes_at}
    log.warning("offset gap", extra=partition._asdict() | fields)


def _key(partition: TopicPartition) -> str:
    return f"kafka:{partition.topic}:{partition.partition}"
