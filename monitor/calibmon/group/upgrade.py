"""A group with members of an older release, and what it makes up for once they have left.

An older member that reads the inputs rejects what it does not know, such as an outcome in words,
and a newer one holds back what the older ones could not apply. So every shard that a newer member
takes up notes how far the inputs were read by then. When the last older member has left, the
inputs are read again from there. A record that comes twice changes no pair.
"""

from dataclasses import dataclass
from typing import Any

from kafka import errors

from calibmon.config.kafka import KafkaSettings
from calibmon.group.messages import Message
from calibmon.group.routing import READS
from calibmon.group.shard import Shard
from calibmon.sources.kafka.patches import forget_coordinators
from calibmon.sources.kafka.positions import Positions, Span, Spans, position, saved_offsets
from calibmon.state import versions

_DOCUMENT = "reread"


@dataclass(frozen=True)
class Company:
    """It holds for one assignment, since whoever joins or leaves brings another."""

    format: int  # the newest that every member can read
    read_up_to: Positions  # of the inputs, while some member is older

    @property
    def is_upgrading(self) -> bool:
        return self.format < versions.NEWEST


def meet(admin: Any, kafka: KafkaSettings) -> Company:
    forget_coordinators(admin)
    group = admin.describe_groups([kafka.group_id])[kafka.group_id]
    if group["error"]:
        raise errors.CoordinatorNotAvailableError(group["error"])
    formats = [versions.of_client(member["client_id"]) for member in group["members"]]
    oldest = min([versions.NEWEST, *formats])
    positions: dict[str, str] = {}
    if oldest < versions.NEWEST:
        for partition, at in admin.list_group_offsets(kafka.group_id)[kafka.group_id].items():
            if partition.topic != kafka.records_topic:
                positions |= position(partition, Span("", 0, 0), at.offset)
    return Company(oldest, positions)


def follow(shard: Shard, company: Company, inputs: Spans) -> None:
    """For a shard that is put to work."""
    if company.is_upgrading:
        if _noted(shard) is None:
            shard.put_document(_DOCUMENT, company.read_up_to)
    elif (noted := take_note(shard)) is not None:
        offsets = saved_offsets(noted, inputs)
        for partition, span in inputs.items():  # one that had not been read is read from its start
            noted |= position(partition, span, max(offsets.get(partition, 0), span.start))
        for number in READS.values():
            shard.send(number, Message.saying(reread=noted))


def take_note(shard: Shard) -> dict[str, str] | None:
    """The positions to go back to, if the shard has noted any. It then forgets them."""
    if (noted := _noted(shard)) is not None:
        shard.put_document(_DOCUMENT, False)
    return noted


def _noted(shard: Shard) -> dict[str, str] | None:
    noted = shard.ledger.document(_DOCUMENT, object)
    return noted if isinstance(noted, dict) else None
