"""Bounds how many costly requests are worked on at once. Scrapes and probes are in no lane."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from calibmon.service.backend import UnavailableError

QUEUE_SECONDS = 30.0


class Lane:
    """A few places. A request that finds none waits its turn, and at last is refused."""

    def __init__(self, places: int, what: str) -> None:
        self._places, self._what = asyncio.Semaphore(places), what

    @asynccontextmanager
    async def place(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(QUEUE_SECONDS):
                await self._places.acquire()
        except TimeoutError:
            raise UnavailableError(f"too many {self._what} at once; try again") from None
        try:
            yield
        finally:
            self._places.release()
