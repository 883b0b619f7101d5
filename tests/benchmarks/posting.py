"""Many series' days posted to a real service, quickly enough for millions of records."""

import msgspec
import numpy as np

DAY = 86_400
START = 400_000_000  # in 1982, so that decades of verifications still lie in the past


class Record(msgspec.Struct, gc=False, omit_defaults=True):
    series: str
    valid_time: int
    value: float
    id: str | None = None
    kind: str | None = None


class Poster:
    """One reliable mean forecast a day for each series; the first `by_id` series join by id."""

    def __init__(self, service, series, by_id=0):
        self.records = 0
        self._service, self._by_id = service, by_id
        self._names = [f"station-{number:05d}/t2m" for number in range(series)]
        self._random = np.random.default_rng(0)

    def days(self, days):
        """The forecasts and the verifications of these days, all series interleaved."""
        names = self._names * len(days)
        times = np.repeat(START + DAY * np.array(days), len(self._names)).tolist()
        ids = []
        for day in days:
            ids += [f"case-{day}"] * self._by_id + [None] * (len(self._names) - self._by_id)
        forecast, error = self._random.normal(size=(2, len(names)))
        return (
            list(map(Record, names, times, forecast.tolist(), ids, ["mean"] * len(names))),
            list(map(Record, names, times, (forecast + error).tolist(), ids)),
        )

    def post(self, forecasts, verifications, bad=0):
        """All must be accepted, but for so many."""
        before = self.records
        for route, records in ("forecasts", forecasts), ("verifications", verifications):
            body = msgspec.json.encode(records)
            answer = self._service.http.post(f"/api/v1/{route}", content=body).raise_for_status()
            self.records += answer.json()["accepted"]
        assert self.records - before == len(forecasts) + len(verifications) - bad


def disk(service):
    return sum(path.stat().st_size for path in service.state_dir.iterdir())
