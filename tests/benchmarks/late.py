"""Labels that come a whole day late, at 50 predictions a second: the real service's memory."""

import tempfile

from tests.benchmarks.posting import disk
from tests.benchmarks.report import Row, seconds
from tests.servers.calibmon import Service

RATE, LATE, START = 50, 86_400, 1_700_000_000
A_POST = 60_000
CONFIG = {"max_pending": 5_000_000, "limits": {"max_unmatched": 5_500_000}}


def name(number):
    return {"series": "fraud", "id": f"payment-{number:012}"}


def run():
    waiting, chance = RATE * LATE, {"kind": "probability", "value": 0.5}
    with tempfile.TemporaryDirectory() as folder, Service(folder, CONFIG) as service:
        service.stop()  # since a start that compiles would flatter the baseline
        empty = service.start().memory()
        for first in range(0, waiting + 10 * A_POST, A_POST):
            numbers = range(first, first + A_POST)
            forecasts = [name(n) | chance | {"valid_time": START + n / RATE} for n in numbers]
            service.post("forecast", forecasts)
            if first >= waiting:
                service.post(
                    "verification", [name(n - waiting) | {"value": n % 2} for n in numbers]
                )
        scrape = service.wait_for(lambda scrape: scrape.total("calibmon_pending") == waiting)
        assert scrape.total("calibmon_evicted_total") == 0
        assert scrape.value("calibmon_pairs", window=730) == 730
        what = f"Memory for {waiting:,} forecasts that wait a day, with ids of 20 characters"
        yield Row(what, "MB", [(service.memory() - empty) / 1e6])
        yield Row("The same at its peak", "MB", [(service.memory("VmHWM") - empty) / 1e6])
        yield Row("The same on disk", "MB", [disk(service) / 1e6])
        service.kill()
        yield Row("A start with them", "s", [seconds(service.start)])
