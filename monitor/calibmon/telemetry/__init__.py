"""What the service says about itself: counters, the latest rejections, and logs."""

from calibmon.telemetry.counters import RejectedRecord, Telemetry

__all__ = ["RejectedRecord", "Telemetry"]
