"""Tells a thread that is stuck from one that is at work."""

import time


class Pulse:
    """The thread calls `beat` as it goes; any other may ask `stuck`."""

    def __init__(self, name: str, patience: float) -> None:
        """`patience` is in seconds."""
        self._name, self._patience = name, patience
        self.beat()

    def beat(self) -> None:
        self._last = time.monotonic()

    def stuck(self, allowance: float = 0.0) -> str | None:
        """Why it seems stuck, or None. `allowance` adds seconds for unusually much work."""
        silent = time.monotonic() - self._last
        if silent <= self._patience + allowance:
            return None
        return f"{self._name} has made no progress for {silent:.0f} s"
