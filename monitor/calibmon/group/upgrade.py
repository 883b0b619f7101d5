"""A group with members of an older release, and what it makes up for once they have left.

An older member that reads the inputs rejects what it does not know, such as an outcome in words,
and a newer one holds back what the older ones could not apply. So every shard that a newer member
takes up notes how far the inputs were read by then. When the last older member has left, the
inputs are read again from there. A record that comes twice does no harm.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kafka import TopicPartition, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.group.messages import Message
from calibmon.group.routing import READS
from calibmon.group.shard import Shard
from calibmon.sources.kafka.patches import forget_coordinators
from calibmon.sources.kafka.positions import Spans, position, saved_offsets
from calibmon.state import versions

_DOCUMENT = "reread"


@dataclass(frozen=True)
class Company:
    """It holds for one assignment, since whoever joins or leaves brings another."""

    format: int  # the newest that every member can read
    read_up_to: Mapping[TopicPartition, int]  # while some member is older

    @property
    def is_upgrading(self) -> bool:
        return self.format < versions.NEWEST


def meet(admin: Any, kafka: KafkaSettings) -> Company:
    forget_coordinators(admin)
    group = admin.describe_groups([kafka.group_id])[kafka.group_id]
    if group["error"]:
        raise errors.CoordinatorNotAvailableError(group["error"])
    formats = [versions.of_client(member["client_id"]) for member in group["members"]]
    if (oldest := min([versions.NEWEST, *formats])) == versions.NEWEST:
        return Company(oldest, {})
    committed = admin.list_group_offsets(kafka.group_id)[kafka.group_id]
    return Company(oldest, {partition: at.offset for partition, at in committed.items()})


def follow(shard: Shard, company: Company, inputs: Spans) -> None:
    """For a shard that is put to work."""
    noted = shard.ledger.document(_DOCUMENT, dict[str, str])
    if company.is_upgrading and not noted:
        shard.put_document(_DOCUMENT, _positions(company.read_up_to, inputs))
    elif noted and not company.is_upgrading:
        message = Message.blank()
        message.reread = noted | _positions(saved_offsets(noted, inputs), inputs)
        for number in READS.values():
            shard.send(number, message)
        shard.put_document(_DOCUMENT, {})


def _positions(offsets: Mapping[TopicPartition, int], inputs: Spans) -> dict[str, str]:
    positions: dict[str, str] = {}
    for partition, span in inputs.items():
        positions |= position(partition, span, max(offsets.get(partition, 0), span.start))
    return positions
