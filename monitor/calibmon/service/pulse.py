"""Tells a thread that is stuck from one that is at work."""

import time


class Pulse:
    """The thread calls `beat` as it goes; any other may ask `stuck`."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.beat()

    def beat(self) -> None:
        self._last = time.monotonic()

    def stuck(self, patience: float) -> str | None:
        """Why it seems stuck, or None. `patience` is in seconds."""
        silent = time.monotonic() - self._last
        if silent <= patience:
            return None
        return f"{self._name} has made no progress for {silent:.0f} s"
