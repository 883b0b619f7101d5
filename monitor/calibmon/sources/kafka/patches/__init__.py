"""Every use of kafka-python's private members, which is why it is pinned to one minor version."""

from typing import Any

from calibmon.sources.kafka.patches.producers import abandon

__all__ = ["abandon", "forget_coordinators", "packed_records"]


def forget_coordinators(admin: Any) -> None:
    """An admin client would never look again for a coordinator that has moved."""
    admin._manager.cluster._coordinators.clear()


def packed_records(batch: Any) -> memoryview:
    return memoryview(batch._buffer)[batch.HEADER_STRUCT.size :]
