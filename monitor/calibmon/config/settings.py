"""The whole configuration."""

import re
from fnmatch import fnmatchcase
from ipaddress import IPv6Address
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from calibmon.config.base import Section, switch
from calibmon.config.http import HttpSettings
from calibmon.config.kafka import KafkaSettings
from calibmon.config.limits import Limits
from calibmon.config.monitors import MonitorSettings


class ProblemSettings(Section):
    false_pages_per_year: float = Field(2.0, gt=0, le=10_000)
    """For the whole fleet, whatever its size and pace."""


class Settings(Section):
    listen: str = "127.0.0.1:9730"
    """The address and port to serve HTTP on."""
    state_dir: Path = Path("state")
    """Where the state is stored."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""
    kafka: KafkaSettings | None = None
    """Without this section, messages come over HTTP."""
    http: HttpSettings = HttpSettings()
    monitors: tuple[MonitorSettings, ...] = Field((MonitorSettings(),), min_length=1)
    tags_file: Path | None = None
    """A CSV table of further tags. Its first column is `series` or a tag."""
    problems: Annotated[ProblemSettings | None, BeforeValidator(switch)] = ProblemSettings()
    """With `false`, each stream's incidents page instead."""
    max_pending: int = Field(100_000, ge=1)
    """Unmatched forecasts kept for a stream, and verifications for a series."""
    limits: Limits = Limits()

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, listen: str) -> str:
        split_address(listen)
        return listen

    @property
    def host(self) -> str:
        return split_address(self.listen)[0]

    @property
    def port(self) -> int:
        return split_address(self.listen)[1]

    def local_url(self, port: int) -> str:
        """Where a client on the same machine finds the service."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        scheme = "https" if self.http.tls_cert_file else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"

    def needs_marks(self) -> bool:
        """Whether a `maturity.default` must know how far Kafka's topics have been read."""
        return any(m.maturity and m.maturity.default is not None for m in self.monitors)

    def monitor_for(self, series: str) -> MonitorSettings | None:
        """The first monitor whose pattern matches."""
        return next((m for m in self.monitors if fnmatchcase(series, m.series)), None)


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:([\w.-]*)|\[([\w:.%]+)\]):(\d{1,5})", address, re.ASCII)
    if not match:
        raise ValueError("write HOST:PORT, such as 127.0.0.1:9730, 0.0.0.0:9730 or '[::1]:9730'")
    name, ipv6, port = match.groups()
    if int(port) > 65_535:
        raise ValueError("a port is at most 65535")
    if ipv6:
        try:
            IPv6Address(ipv6)
        except ValueError:
            raise ValueError("only an IPv6 address goes in brackets") from None
    # As in Prometheus, :9730 means every interface.
    return ipv6 or name or "0.0.0.0", int(port)
