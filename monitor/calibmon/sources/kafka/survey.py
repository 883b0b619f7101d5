"""What the topics hold just now."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from kafka import TopicPartition, errors
from kafka.protocol.consumer import OffsetSpec

from calibmon.model.records import SIDES, Side
from calibmon.sources.kafka.positions import Span, Spans


@dataclass(frozen=True)
class Survey:
    spans: Spans  # the partitions that can be read
    counts: dict[str, int]  # of each topic's partitions, readable or not
    problem: str | None  # why some cannot
    # The watcher adds these: the side of each input topic that is to be read now.
    sides: Mapping[str, Side] = field(default_factory=dict)

    def of(self, topics: Collection[str]) -> Spans:
        return {p: span for p, span in self.spans.items() if p.topic in topics}

    def inputs(self, sides: Collection[Side] = SIDES) -> Spans:
        return {p: span for p, span in self.spans.items() if self.sides.get(p.topic) in sides}


def take_survey(admin: Any, topics: Collection[str], optional: Collection[str] = ()) -> Survey:
    """It is no problem if one of the `optional` topics does not exist."""
    ids, counts, problems = {}, {}, []
    for topic in admin.describe_topics(list({*topics, *optional})):
        name, error = topic["name"], errors.for_code(topic["error_code"])
        if error is errors.UnknownTopicOrPartitionError:
            if name in topics:
                problems.append(f"the topic {name} does not exist")
        elif error is errors.TopicAuthorizationFailedError:
            problems.append(f"not authorized to use {name}: check the ACLs")
        elif error is not errors.NoError:
            problems.append(f"the topic {name} is not available: {error.__name__}")
        else:
            counts[name] = len(topic["partitions"])
        for partition in topic["partitions"]:
            number = partition["partition_index"]
            if partition["leader_id"] < 0:
                problems.append(f"partition {number} of {name} has no leader")
            else:
                ids[TopicPartition(name, number)] = topic.get("topic_id") or ""
    starts = list_offsets(admin, ids, OffsetSpec.EARLIEST)
    ends = list_offsets(admin, ids, OffsetSpec.LATEST)
    spans = {p: Span(ids[p], starts[p], ends[p]) for p in sorted(ids)}
    return Survey(spans, counts, "; ".join(sorted(problems)[:3]) or None)


def list_offsets(
    admin: Any, partitions: Collection[TopicPartition], which: Any, level: str = "read_committed"
) -> dict[TopicPartition, int]:
    found = admin.list_partition_offsets(dict.fromkeys(partitions, which), level)
    return {partition: answer.offset for partition, answer in found.items()}


def same_partitions(old: Spans, new: Spans) -> bool:
    return old.keys() == new.keys() and all(old[p].topic_id == new[p].topic_id for p in old)
