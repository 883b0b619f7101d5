"""Bounds on what producers can make the service hold."""

from pydantic import Field

from calibmon.config.base import Section

# Fixed bounds on a message. An id may be as long as a label.
LONGEST_LABEL = 256
MOST_MEMBERS = 10_000
MOST_RECORDS = 250_000
MOST_FORECASTS = 500_000  # once each distribution is taken apart into its streams


class Limits(Section):
    max_body_bytes: int = Field(16 * 2**20, ge=1)
    """The largest HTTP body or Kafka message."""
    max_streams: int = Field(100_000, ge=1)
    """Streams in all; as many series again may have verifications but no stream."""
    max_unmatched: int = Field(4_000_000, ge=1)
    """Unmatched forecasts and verifications in all."""
    max_matched: int = Field(500_000, ge=0)
    """Matched verifications kept in all for late forecasts, besides those inside windows."""
