"""A stream's page from a real service, with the default windows and with a very long one."""

import tempfile
from contextlib import closing

import numpy as np

from calibmon.config import Settings
from calibmon.model.records import SECOND, Batch, StreamKey
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store
from calibmon.web.query import query_of
from tests.benchmarks.report import Row, in_turn, seconds
from tests.benchmarks.scrape import fetch
from tests.servers.calibmon import Service

PAIRS = 1_000_000
USUAL = StreamKey("usual", "m", "mean")
LONG = [
    StreamKey("long/mean", "m", "mean"),
    StreamKey("long/probability", "m", "probability", threshold=0.0),
    StreamKey("long/quantile", "m", "quantile", 0.5),
    StreamKey("long/interval", "m", "interval", 0.8),
]


def fill(service):
    """Writes the service's store directly, which is quicker than posting."""
    settings = Settings(**service.config)
    ledger, random = Ledger(settings, {}), np.random.default_rng(0)
    with closing(Store(settings.state_dir)) as store:
        for key in (USUAL, *LONG):
            n = 730 if key == USUAL else PAIRS
            centre, spread = random.normal(size=n), random.uniform(0.5, 1.5, n)
            observed = centre + spread * random.normal(size=n)
            chance = 1 / (1 + np.exp(-1.7 * centre / spread))
            value = {"probability": chance, "interval": centre - spread}.get(key.kind, centre)
            bounds = np.vstack([centre + spread, np.full((3, n), np.nan)])
            for start in range(0, n, 10_000):
                part = slice(start, start + 10_000)
                times = (1e9 + 60 * np.arange(n)[part]) * SECOND
                first = np.zeros(len(times), np.int32)
                upper = bounds[:, part].copy() if key.kind == "interval" else None
                ledger.apply(Batch([key], first, times, value[part], interval=upper))
                ledger.apply(Batch([key.series], first, times, observed[part]))
            store.save(ledger.changes(), {})


def run():
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, {"monitors": [{"series": "long/*", "windows": [PAIRS]}, {}]})
        fill(service)
        with service:

            def milliseconds(key):
                return lambda: 1000 * seconds(lambda: fetch(service, f"/stream?{query_of(key)}"))

            assert service.scrape().total("calibmon_pairs", window=PAIRS) == len(LONG) * PAIRS
            usual, *long = in_turn(*map(milliseconds, (USUAL, *LONG)), rounds=3)
            yield Row("A stream's page, with the default windows", "ms", usual)
            for key, samples in zip(LONG, long, strict=True):
                yield Row(f"The same with a window of {PAIRS:,} pairs: {key.kind}", "ms", samples)
