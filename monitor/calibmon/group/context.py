"""What outlives a replica's spells in the group."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.group.share import Share
from calibmon.service.publisher import Publisher
from calibmon.sources.kafka.watcher import Watcher
from calibmon.telemetry import Telemetry


@dataclass(frozen=True)
class Context:
    """What a replica hands from one member to the next."""

    settings: Callable[[], Settings]  # those in force
    kafka: KafkaSettings
    telemetry: Telemetry
    watcher: Watcher
    share: Share
    publisher: Publisher
    name: str  # of the process's transactions
    assignor: Any  # it remembers the last assignment, and asks for the same again
    wake: Callable[[], None]
