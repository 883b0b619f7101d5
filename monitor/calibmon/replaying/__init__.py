"""Histories, run through the service's own engine."""

from calibmon.replaying.fleet import FleetReplay, replay_table
from calibmon.replaying.stream import Replay, replay

__all__ = ["FleetReplay", "Replay", "replay", "replay_table"]
