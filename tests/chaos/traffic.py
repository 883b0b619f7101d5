"""The messages of a run of faults, and the two senders that never give up on one."""

import json
import random

import httpx
from confluent_kafka import Producer

START, HOUR = 1_200_000_000, 3600
SERIES = 8
REVISED_AFTER = 5  # steps
PACE = 0.4  # seconds from one step to the next
HISTORY = 800  # steps that are sent at once, so that the incident watch has learnt


def step(seed, number):
    """Forecasts of every kind and their verifications, with the revisions that fall due."""
    forecasts, verifications = [], []
    for series in range(SERIES):
        case, centre, observed = _case(seed, series, number)
        draw = random.Random(f"{seed} members {series} {number}")
        members = [round(draw.gauss(centre, 1), 3) for _ in range(10)]
        chance = round(1 / (1 + 5.5**-centre), 3)
        forecasts += [
            case | {"kind": "ensemble", "members": members, "lead_time": "2h"},
            case | {"kind": "probability", "threshold": ">=0", "value": chance},
        ]
        verifications.append(case | {"value": observed + 50 * _is_revised(series, number)})
        if number >= REVISED_AFTER and _is_revised(series, number - REVISED_AFTER):
            case, _, observed = _case(seed, series, number - REVISED_AFTER)
            verifications.append(case | {"value": observed})
    for sides in _meter(seed, number), _shop(seed, number), _count(seed, number):
        forecasts += sides[0]
        verifications += sides[1]
    return forecasts, verifications


def _meter(seed, number):
    """An hour's energy is read each quarter. Now and then a reading is mended an hour later."""

    def reading(hour, quarter, error=0):
        value = random.Random(f"{seed} meter {hour} {quarter}").randrange(20, 30) + error
        return {
            "series": "meter/0",
            "valid_time": START + hour * HOUR + 900 * quarter,
            "value": value,
        }

    readings = [reading(number, k, 500 * (k == 2 and number % 7 == 0)) for k in range(4)]
    readings += [reading(number - 1, 2)] * (number % 7 == 1)
    return [readings[0] | {"kind": "mean", "value": 96 + number % 5}], readings


def _shop(seed, number):
    """Only a sale is reported: an hour later, or else after its default has been taken."""

    def case(hour):
        return {"series": "shop/0", "valid_time": START + hour * HOUR}

    def chance(hour):
        return 0.1 + hour % 8 / 10

    due = [hour for hour in (number - 1, number - 5) if hour >= 0]
    due = [hour for hour in due if number - hour == (5 if hour % 11 == 0 else 1)]
    sold = [hour for hour in due if random.Random(f"{seed} shop {hour}").random() < chance(hour)]
    forecast = case(number) | {"kind": "probability", "value": chance(number)}
    return [forecast], [case(hour) | {"value": 1} for hour in sold]


def _count(seed, number):
    """A count is half known at first, and whole three hours later."""

    def count(hour, share):
        value = share * random.Random(f"{seed} count {hour}").gauss(100 + hour % 9, 5)
        return {"series": "count/0", "valid_time": START + hour * HOUR, "value": round(value)}

    counts = [count(number, 0.5), *[count(number - 3, 1)] * (number >= 3)]
    return [counts[0] | {"kind": "mean", "value": 100 + number % 9}], counts


def _case(seed, series, number):
    draw = random.Random(f"{seed} {series} {number}")
    case = {"series": f"site/{series}", "valid_time": START + number * HOUR}
    if series % 4 == 3:
        case["id"] = f"case-{number}"
    centre = draw.gauss(0, 1)
    observed = draw.gauss(centre, 1)
    # The feeds break in turn, each for longer than the gap to the next: some always is broken.
    if number > HISTORY - 60 and (number - 50 * series) % (50 * SERIES) < 80:
        observed = (observed + 273, observed + 3, 1.5, 4 * observed)[series % 4]
    return case, centre, round(observed, 3)


def _is_revised(series, number):
    return (series + number) % 17 == 0


def steps(seed, numbers):
    made = [step(seed, number) for number in numbers]
    return [[record for sides in made for record in sides[side]] for side in (0, 1)]


class KafkaSender:
    """Messages have no key, so a revision often lands in another partition than its original."""

    def __init__(self, cluster, topics, seed):
        self.sent, self._topics, self._seed = 0, topics, seed
        self._partitions = random.Random(seed)
        self._producer = Producer(
            {
                "bootstrap.servers": cluster.address,
                "enable.idempotence": True,
                "message.timeout.ms": 0,
                "log_level": 0,
            }
        )

    def send_up_to(self, end):
        failures = []
        for topic, records in zip(
            self._topics, steps(self._seed, range(self.sent, end)), strict=True
        ):
            # One message for a backlog, which may hold an original and its revision.
            size = 6 if end == self.sent + 1 else 2000
            for first in range(0, len(records), size):
                self._producer.produce(
                    topic,
                    json.dumps(records[first : first + size]),
                    partition=self._partitions.randrange(3) if size == 6 else 0,
                    on_delivery=lambda error, _: error and failures.append(error),
                )
        assert self._producer.flush(600) == 0
        assert not failures
        self.sent = end


class HttpSender:
    def __init__(self, service, seed):
        self.sent, self._service, self._seed = 0, service, seed

    def send_up_to(self, end):
        """Stops at a request that gets no answer, or a 503. The next call repeats it."""
        while self.sent < end:
            numbers = range(self.sent, min(end, self.sent + 200))
            for route, records in zip(
                ("forecasts", "verifications"), steps(self._seed, numbers), strict=True
            ):
                try:
                    answer = self._service.http.post(f"/api/v1/{route}", json=records)
                except httpx.TransportError:
                    return
                if answer.status_code == 503:
                    return
                assert answer.json()["accepted"] == len(records), answer.text[:500]
            self.sent = numbers.stop
