"""Up to what moment a partition's messages have all been passed on."""

from collections import deque

_MOST_MARKS = 1000


class Progress:
    """Moments are those of the monotonic clock."""

    def __init__(self) -> None:
        self.caught_up: float | None = None
        self._passed = -1
        self._marks: deque[tuple[float, int]] = deque()  # where the partition ended, and when

    def ended_at(self, end: int, moment: float) -> None:
        marks = self._marks
        if marks and (marks[-1][1] >= end or len(marks) == _MOST_MARKS):
            marks.pop()
        marks.append((moment, end))
        self.passed_on(self._passed)

    def passed_on(self, offset: int) -> None:
        """All messages before this offset have been passed on."""
        self._passed = offset
        while self._marks and self._marks[0][1] <= offset:
            self.caught_up = self._marks.popleft()[0]
