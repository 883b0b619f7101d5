"""The resident memory of the real service with 10,000 full windows, above that of an empty one."""

import statistics
import tempfile
import time

from tests.benchmarks.posting import Poster, disk
from tests.benchmarks.report import Row, seconds
from tests.servers.calibmon import Service

STREAMS = 10_000  # each with a series of its own, so that none shares a verification
WINDOW = 730
DAYS = 900  # well past the window, so that the trees have lost pairs too
DAYS_A_POST = 5
PAIRS = STREAMS * WINDOW


def resident(service):
    """Just after a scrape, whose leftovers count too."""
    service.http.get("/metrics").raise_for_status()
    return service.memory()


def run():
    config = {"monitors": [{"windows": [WINDOW]}]}
    with tempfile.TemporaryDirectory() as folder, Service(folder, config) as service:
        # Again, since a start that compiles would flatter the baseline.
        service.stop()
        service.start()
        time.sleep(1)
        empty = statistics.median(resident(service) for _ in range(3))

        def row(what, sizes, **target):
            return Row(what, "bytes a pair", [(size - empty) / PAIRS for size in sizes], **target)

        poster, samples = Poster(service, STREAMS), []
        for day in range(0, DAYS, DAYS_A_POST):
            poster.post(*poster.days(range(day, day + DAYS_A_POST)))
            if day >= DAYS - 5 * DAYS_A_POST:
                samples.append(resident(service))
        assert service.scrape().total("calibmon_pairs") == PAIRS
        yield Row("Memory of the empty service", "MB", [empty / 1e6])
        yield row("Memory above that, 10,000 full windows of 730, under load", samples, at_most=100)
        yield row("The same at its peak", [service.memory("VmHWM")])
        yield Row("The same on disk", "bytes a pair", [disk(service) / PAIRS])

        restarts, samples, peaks = [], [], []
        for _ in range(3):
            service.kill()
            restarts.append(seconds(service.start))
            samples.append(resident(service))
            peaks.append(service.memory("VmHWM"))
        assert service.scrape().total("calibmon_pairs") == PAIRS
        yield row("The same in memory after a restart", samples, at_most=100)
        yield row("The same at the peak of the restart", peaks)
        yield Row("From start to ready with that state", "s", restarts)
