"""Histories, run through the service's own engine."""

from calibmon.replaying.stream import Replay, replay

__all__ = ["Replay", "replay"]
