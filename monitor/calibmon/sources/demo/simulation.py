"""A small simulated fleet: forecasts of every kind, a recurring fault and a standing bias."""

import math
import random
import time
from collections.abc import Callable, Iterator
from itertools import product
from statistics import NormalDist
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:  # `calibmon --help` imports this module, and must not wait for NumPy
    from calibmon.model.records import Side

Record: TypeAlias = dict[str, object]

STEP = 0.25  # seconds from one valid time to the next
HISTORY = 1000  # steps that are sent at once, to fill the windows and teach the incident watch
TAGS = "demo/{team}/{station}/{variable}"
STATIONS = ("bergen", "cork", "graz", "lyon", "malmo", "porto", "turin", "vigo")
MODELS = ("local", "global")
LEADS = (1, 2, 4)  # in steps

# A fault: one model sends one station's forecasts in Fahrenheit and in miles an hour.
WRONG_UNITS = {"temperature": (1.8, 32.0), "wind": (2.237, 0.0)}  # factor and offset
# In steps. After a fault the longest window has time to turn over and the alert to end.
FAULT = range(8, 248)
CYCLE = 1200
# The fault moves on with each cycle. If it came back to the same streams within 72 minutes, their
# feed would count as flapping, and its problem would stay open.
VICTIMS = [(model, station) for model in MODELS for station in STATIONS]
STANDING_BIAS = 0.5  # in standard deviations of the forecast error

PERSISTENCE = 0.8
FORESEEN = 0.4  # the share of the next change's variance that the local model knows


def _name(variable: str, station: str = STATIONS[0]) -> str:
    team = "water" if variable in ("river", "rain") else "weather"
    return TAGS.format(team=team, station=station, variable=variable)


BAD_SERIES = _name("wind")  # one that the first fault breaks
BIASED_SERIES = _name("humidity")
# For each series its usual value, and the standard deviation of the change in one step.
CLIMATES = {
    **{_name("temperature", station): (12.0, 1.5) for station in STATIONS},
    **{_name("wind", station): (10.0, 0.5) for station in STATIONS},
    _name("pressure"): (1013.0, 4.0),
    _name("river"): (300.0, 20.0),
    _name("rain"): (0.0, 1.0),
    BIASED_SERIES: (60.0, 4.0),
}


class Simulation:
    """Each series is an AR(1) process, whose true conditional law the forecasters know."""

    def __init__(self, start: float, seed: int | None = None) -> None:
        """Step 0 is valid at `start`, in epoch seconds; the history lies before it."""
        self.step = -HISTORY
        self._start = start
        self._random = random.Random(seed)
        self._anomalies = dict.fromkeys(CLIMATES, 0.0)
        self._foreseen = dict.fromkeys(CLIMATES, 0.0)

    def advance(self, steps: int) -> dict["Side", list[Record]]:
        records: dict[Side, list[Record]] = {"forecast": [], "verification": []}
        for _ in range(steps):
            records["verification"] += self._observe()
            records["forecast"] += [*self._forecast_means(), *self._forecast_others()]
            self.step += 1
        return records

    def _observe(self) -> Iterator[Record]:
        for series, (usual, spread) in CLIMATES.items():
            surprise = self._random.gauss(0, spread * math.sqrt(1 - FORESEEN))
            anomaly = PERSISTENCE * self._anomalies[series] + self._foreseen[series] + surprise
            self._anomalies[series] = anomaly
            self._foreseen[series] = self._random.gauss(0, spread * math.sqrt(FORESEEN))
            value = anomaly > 0.5 if series == _name("rain") else round(usual + anomaly, 3)
            yield {"series": series, "valid_time": self._start + self.step * STEP, "value": value}

    def _forecast_means(self) -> Iterator[Record]:
        """Every model, for every station and lead."""
        cycle, phase = divmod(self.step, CYCLE)
        victim = VICTIMS[cycle % len(VICTIMS)] if cycle >= 0 and phase in FAULT else None
        for station, variable in product(STATIONS, WRONG_UNITS):
            series = _name(variable, station)
            for model, lead in product(MODELS, LEADS):
                known = PERSISTENCE * self._anomalies[series]
                known += self._foreseen[series] if model == "local" else 0.0
                mean = CLIMATES[series][0] + PERSISTENCE ** (lead - 1) * known
                factor, offset = WRONG_UNITS[variable] if (model, station) == victim else (1, 0)
                yield self._record(series, "mean", lead, model, value=factor * mean + offset)

    def _forecast_others(self) -> Iterator[Record]:
        """The other kinds and the standing bias, at the first station."""
        law = self._law(series := _name("temperature"))
        yield self._record(series, "quantile", level=0.9, value=law.inv_cdf(0.9))
        bounds = {"lower": law.inv_cdf(0.1), "upper": law.inv_cdf(0.9)}
        yield self._record(series, "interval", 1, "global", level=0.8, **bounds)

        law = self._law(series := _name("pressure"))
        members = [round(self._random.gauss(law.mean, law.stdev), 2) for _ in range(199)]
        yield self._record(series, "ensemble", members=members)

        law = self._law(series := _name("river"))
        yield self._record(series, "probability", threshold=320, value=1 - law.cdf(320))
        law = self._law(series := _name("rain"))
        yield self._record(series, "probability", value=1 - law.cdf(0.5))

        law = self._law(BIASED_SERIES)
        yield self._record(BIASED_SERIES, "mean", value=law.mean + STANDING_BIAS * law.stdev)

    def _law(self, series: str) -> NormalDist:
        """Of the next value, as the global model knows it."""
        usual, spread = CLIMATES[series]
        return NormalDist(usual + PERSISTENCE * self._anomalies[series], spread)

    def _record(
        self, series: str, kind: str, lead: int = 1, model: str = "global", **fields: object
    ) -> Record:
        times = {"valid_time": self._start + (self.step + lead) * STEP, "lead_time": lead * STEP}
        return {"series": series, "model": model, "kind": kind, **times, **fields}


class Feed:
    """The simulation in real time. Its clock runs from now, so it catches up after a slow start."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self.sent = 0  # steps, counted from the start of the history

    def run(
        self, send: Callable[["Side", list[Record]], None], stopped: Callable[[float], bool]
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
            self.sent = HISTORY + simulation.step
