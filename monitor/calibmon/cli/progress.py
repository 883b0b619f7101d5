"""Notes and progress on standard error: a bar on a terminal, a line now and then elsewhere."""

import sys
import time
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 10


class Reporter:
    def __init__(self) -> None:
        self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
        self._bar: Any = None
        self._task = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def note(self, text: str) -> None:
        from calibmon.support.text import printable  # which loads NumPy

        self._clear()
        print(f"Note: {printable(text)}", file=sys.stderr)

    def progress(self, task: str, done: int, total: int) -> None:
        """The bar goes once a task is done, which leaves the terminal to the results."""
        if task != self._task or done >= total:
            self._clear()
        if done >= total:
            return
        if sys.stderr.isatty():
            self._draw(task, done, total)
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + _SECONDS_BETWEEN_LINES
            print(f"{task}: {done / total:.0%}", file=sys.stderr)

    def _draw(self, task: str, done: int, total: int) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._task = task
            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(task, total=total, completed=done)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total)

    def _clear(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
