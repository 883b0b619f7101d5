"""Simulated weather with forecasts of every kind, a recurring fault and a standing bias."""

import math
import random
import time
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import TypeAlias

from calibmon.model.records import SIDES, Side

Record: TypeAlias = dict[str, object]

STEP = 0.25  # seconds from one valid time to the next
HISTORY = 1000  # steps that are sent at once, to fill the windows and teach the incident watch
BAD_SERIES = "demo/wind"
# In steps. After a fault the longest window has time to turn over and the alert to end.
FAULT = range(8, 188)
CYCLE = 1200
BIASED_SERIES = "demo/humidity"
# In standard deviations of the forecast error.
FAULT_SIZE, STANDING_BIAS = 4.0, 0.5

PERSISTENCE = 0.8
NORMAL = NormalDist()
# For each series its usual value, and the standard deviation of the change in one step.
CLIMATES = {
    "demo/temperature": (12.0, 2.0),
    "demo/pressure": (1013.0, 4.0),
    "demo/river": (300.0, 20.0),
    "demo/rain": (0.0, 1.0),
    BIASED_SERIES: (60.0, 4.0),
    BAD_SERIES: (12.0, 1.5),
}


class Simulation:
    """Each series is an AR(1) process, whose true conditional law the forecasters know."""

    def __init__(self, start: float, seed: int | None = None) -> None:
        """Step 0 is valid at `start`, in epoch seconds; the history lies before it."""
        self.step = -HISTORY
        self._start = start
        self._random = random.Random(seed)
        self._anomalies = dict.fromkeys(CLIMATES, 0.0)

    def advance(self, steps: int) -> dict[Side, list[Record]]:
        records: dict[Side, list[Record]] = {side: [] for side in SIDES}
        for _ in range(steps):
            records["verification"] += self._observe()
            records["forecast"] += self._forecast()
            self.step += 1
        return records

    def _observe(self) -> Iterator[Record]:
        for series, (usual, spread) in CLIMATES.items():
            anomaly = PERSISTENCE * self._anomalies[series] + self._random.gauss(0, spread)
            self._anomalies[series] = anomaly
            value = anomaly > 0.5 if series == "demo/rain" else round(usual + anomaly, 3)
            yield self._record(series, 0, value=value)

    def _forecast(self) -> Iterator[Record]:
        series = "demo/temperature"
        law = self._law(series)
        yield self._record(series, 1, kind="mean", value=law.mean)
        yield self._record(series, 1, kind="quantile", level=0.9, value=law.inv_cdf(0.9))
        bounds = {"lower": law.inv_cdf(0.1), "upper": law.inv_cdf(0.9)}
        yield self._record(series, 1, kind="interval", level=0.8, **bounds)
        far = self._law(series, lead=4)
        yield self._record(series, 4, kind="mean", value=far.mean, lead_time=4 * STEP)

        law = self._law("demo/pressure")
        members = [round(self._random.gauss(law.mean, law.stdev), 2) for _ in range(199)]
        yield self._record("demo/pressure", 1, kind="ensemble", members=members)

        flood = 1 - self._law("demo/river").cdf(320)
        yield self._record("demo/river", 1, kind="probability", threshold=320, value=flood)
        rain = 1 - self._law("demo/rain").cdf(0.5)
        yield self._record("demo/rain", 1, kind="probability", value=rain)

        law = self._law(BIASED_SERIES)
        high = law.mean + STANDING_BIAS * law.stdev
        yield self._record(BIASED_SERIES, 1, kind="mean", value=high)

        law = self._law(BAD_SERIES)
        faulty = self.step >= 0 and self.step % CYCLE in FAULT
        error = FAULT_SIZE * law.stdev if faulty else 0.0
        yield self._record(BAD_SERIES, 1, kind="mean", value=law.mean - error)

    def _law(self, series: str, lead: int = 1) -> NormalDist:
        usual, spread = CLIMATES[series]
        memory = PERSISTENCE**lead
        growth = math.sqrt((1 - memory**2) / (1 - PERSISTENCE**2))
        return NormalDist(usual + memory * self._anomalies[series], spread * growth)

    def _record(self, series: str, lead: int, **fields: object) -> Record:
        return {"series": series, "valid_time": self._start + (self.step + lead) * STEP, **fields}


class Feed:
    """The simulation in real time. Its clock runs from now, so it catches up after a slow start."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    def run(
        self, send: Callable[[Side, list[Record]], None], stopped: Callable[[float], bool]
    ) -> None:
        """Send records until `stopped`, which waits for at most so many seconds, is true."""
        # However late it is, most of the first fault is still to come.
        elapsed = min(time.monotonic() - self._began, (FAULT.start + len(FAULT) // 6) * STEP)
        began, simulation = time.monotonic() - elapsed, Simulation(time.time() - elapsed)
        while not stopped(0):
            due = int((time.monotonic() - began) / STEP) - simulation.step
            if due <= 0:
                stopped(STEP / 2)
                continue
            # In pieces that fit a Kafka message.
            for side, records in simulation.advance(min(due, 100)).items():
                send(side, records)
