"""What the members of a group send each other through the records topic."""

import msgspec

from calibmon.model.records import Batch
from calibmon.state.format import StoredBatch, seal, unseal

LARGEST_MESSAGE = 900_000  # brokers take 1 MiB by default


class BulletinPart(msgspec.Struct, array_like=True):
    """Of a bulletin, which may be too large for one message."""

    partition: int  # that it is about
    index: int
    count: int
    content: bytes


class Message(StoredBatch):
    """Records, or an empty batch with one of these fields. Older releases pass over the fields."""

    stamp: float | None = None  # of a mark: its sender's clock. Each partition then tells the judge
    part: BulletinPart | None = None  # for the judge
    retell_after: float | None = None  # from the judge: it asks for the pairs after a valid time
    reread: dict[str, str] | None = None  # for the readers: positions to go back to

    @staticmethod
    def saying(**fields: object) -> "Message":
        """One without records."""
        return msgspec.structs.replace(Message.of(Batch.empty()), **fields)


def pack(message: Message) -> bytes:
    """For one without records. `pack_batch` takes the others."""
    return seal(message, None)[0]


def unpack(value: bytes) -> Message:
    return unseal("a packed batch", {0: value}.get, Message)
