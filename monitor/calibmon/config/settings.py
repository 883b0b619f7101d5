"""The whole configuration."""

from fnmatch import fnmatchcase
from pathlib import Path

from pydantic import Field

from calibmon.config.base import Section
from calibmon.config.limits import Limits
from calibmon.config.monitors import MonitorSettings


class Settings(Section):
    listen: str = "127.0.0.1:9730"
    """The address and port to serve HTTP on."""
    state_dir: Path = Path("state")
    """Where the state is stored."""
    monitors: tuple[MonitorSettings, ...] = Field((MonitorSettings(),), min_length=1)
    max_pending: int = Field(100_000, ge=1)
    """Unmatched forecasts kept for a stream, and verifications for a series."""
    limits: Limits = Limits()

    def monitor_for(self, series: str) -> MonitorSettings | None:
        """The first monitor whose pattern matches."""
        return next((m for m in self.monitors if fnmatchcase(series, m.series)), None)
