"""The real service with 10,000 full windows: its memory above an empty one's, and its start."""

import statistics
import tempfile
import time
from functools import partial

from tests.benchmarks.posting import Poster, disk
from tests.benchmarks.report import Row, in_turn, seconds
from tests.servers import released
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


def fill(service):
    """Yields after each of the last few posts."""
    poster = Poster(service, STREAMS)
    for day in range(0, DAYS, DAYS_A_POST):
        poster.post(*poster.days(range(day, day + DAYS_A_POST)))
        if day >= DAYS - 5 * DAYS_A_POST:
            yield day


def restart(service, end):
    """The seconds that it takes to end the service in this way, and then from start to ready."""
    return seconds(partial(end, service)), seconds(service.start)


def restarts(services, end, rounds):
    """For each service, its samples of both."""
    samples = in_turn(*(partial(restart, service, end) for service in services), rounds=rounds)
    return [list(zip(*own, strict=True)) for own in samples]


def measure(service):
    """Fills it. Returns its size when empty, and its samples of bytes a pair."""
    # Again, since a start that compiles would flatter the baseline.
    service.stop()
    service.start()
    time.sleep(1)
    empty = statistics.median(resident(service) for _ in range(3))
    loaded = [(resident(service) - empty) / PAIRS for _ in fill(service)]
    assert service.scrape().total("calibmon_pairs") == PAIRS
    return empty, {
        "Memory above that, 10,000 full windows of 730, under load": loaded,
        "The same at its peak": [(service.memory("VmHWM") - empty) / PAIRS],
        "The same on disk": [disk(service) / PAIRS],
    }


def run():
    config, against = {"monitors": [{"windows": [WINDOW]}]}, "Release 0.2"
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(f"{folder}/new", config) as service,
        Service(f"{folder}/old", config, command=released.command("0.2")) as earlier,
    ):
        both = service, earlier
        empties, sizes = zip(*map(measure, both), strict=True)
        yield Row("Memory of the empty service", "MB", *([e / 1e6] for e in empties), against)
        for what in sizes[0]:
            yield Row(what, "bytes a pair", *(each[what] for each in sizes), against)

        (_, ours), (_, theirs) = restarts(both, Service.kill, 2)
        yield Row("From start to ready with that state, after a kill", "s", ours, theirs, against)
        (stops, ours), (_, theirs) = restarts(both, Service.stop, 3)
        yield Row("The same after a clean stop", "s", ours, theirs, against)
        yield Row("The first of those stops, which clears the journal", "s", stops[:1])

        def above_empty(size):
            return ([(size(s) - e) / PAIRS] for s, e in zip(both, empties, strict=True))

        yield Row("Memory after that start", "bytes a pair", *above_empty(resident), against)
        peaks = above_empty(partial(Service.memory, field="VmHWM"))
        yield Row("The same at its peak", "bytes a pair", *peaks, against)
        assert service.scrape().total("calibmon_pairs") == PAIRS
