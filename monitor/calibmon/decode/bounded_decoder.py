"""What both decoders do with messages that cannot be decoded together."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from calibmon.decode.bounds import OverLimitError
from calibmon.decode.messages import Decoded, Messages, Part
from calibmon.decode.reasons import Reason, RegistryDownError
from calibmon.model.records import SECOND, Rejection, Side

log = logging.getLogger(__name__)


class BoundedDecoder(ABC):
    """It serves one thread at a time. No message makes it raise, but a registry's outage does."""

    wants: frozenset[Part] = frozenset()

    def __init__(self, side: Side) -> None:
        """A message that is refused whole counts for `side`."""
        self._side = side
        self._has_logged_fault = False

    def decode(
        self, messages: Messages | Sequence[bytes | None], now: float | None = None
    ) -> Decoded:
        """All of them, however much that comes to. `now` is in epoch seconds, or the clock's."""
        if not isinstance(messages, Messages):
            messages = Messages(messages)
        if decoded := self.attempt(messages, now):
            return decoded
        half = len(messages.values) // 2
        return self.decode(messages[:half], now).then(self.decode(messages[half:], now), half)

    def attempt(self, messages: Messages, now: float | None = None) -> Decoded | None:
        """With no more work than one message may cause. None means: try fewer at once."""
        reason: Reason
        try:
            return self._decode(messages, (time.time() if now is None else now) * SECOND)
        except (RegistryDownError, MemoryError):  # neither is the fault of a message
            raise
        except OverLimitError as error:
            reason, text = "too_large", str(error)
        except Exception as error:
            # A fault of ours. It would come back at every retry, and so stop the topic for good.
            if not messages.values:
                raise
            if not self._has_logged_fault:
                self._has_logged_fault = True
                log.exception("the decoder has failed on a message")
            reason, text = "unreadable", f"calibmon's decoder fails on this: {type(error).__name__}"
        if len(messages.values) > 1:
            return None
        return Decoded.refusing(Rejection(self._side, reason, text, 0))

    @abstractmethod
    def _decode(self, messages: Messages, now: float) -> Decoded:
        """`now` is in microseconds. Raises OverLimitError."""
