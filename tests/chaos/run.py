"""Three deployments take the same traffic through faults, and must end as an undisturbed one.

They are a service fed over HTTP, a single replica and a group of three. Each has its own sequence
of faults, and so have the brokers; the seed fixes those sequences, and the machine their timing.
"""

import math
import random
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack

import pytest

from calibmon.model.records import LABELS
from calibmon.problems.findings import BROKEN
from tests.chaos import faults
from tests.chaos.traffic import HISTORY, PACE, HttpSender, KafkaSender
from tests.servers.calibmon import FORKED, Service
from tests.servers.kafka_group import Replicas, scaled_out
from tests.servers.tools import wait_until

PARTITIONS = 4
FIGURES = (
    *("pairs", "statistic", "bias", "score", "set_aside_pairs"),
    *("incident_state", "incident_score", "incident_onset_timestamp_seconds"),
)


def plan(seed, count, leave_out=()):
    """Each deployment's faults by name. Every kind comes at least once."""
    plans = {}
    for lane, mix in faults.MIX.items():
        names = [
            name
            for name, (_, share) in mix.items()
            if (lane, name) not in leave_out
            for _ in range(math.ceil(share * count / 1000))
        ]
        plans[lane] = random.Random(f"{seed} {lane}").sample(names, len(names))
    return plans


def run(cluster, folder, plans, seed, session=5, tell=lambda done: None):
    """Returns the faults that ran, the steps that were sent, and the state that all ended in.

    `tell` is given the faults so far after each, and ends them early by returning true.
    """
    durable = {"min.insync.replicas": "2"}
    topics = [cluster.create_topic(None, 3, durable, replicas=3) for _ in range(2)]
    name = f"chaos-{uuid.uuid4().hex[:8]}"
    kafka = {
        "bootstrap_servers": cluster.servers,
        "forecast_topic": topics[0],
        "verification_topic": topics[1],
    }
    config = {"monitors": faults.MONITORS[0]}
    cluster.victims = [
        *((topic, number) for topic in topics for number in range(3)),
        *((f"{name}-{t}", number) for t in ("records", "state") for number in range(PARTITIONS)),
        ("__consumer_offsets", 0),
        ("__transaction_state", 0),
    ]
    with ExitStack() as stack:
        http = stack.enter_context(Service(folder / "http", config, command=FORKED))
        own = config | {"kafka": kafka | {"group_id": f"{name}-single"}}
        single = stack.enter_context(Service(folder / "single", own, command=FORKED))
        own = config | {"kafka": kafka | {"group_id": name} | scaled_out(PARTITIONS, session)}
        group = stack.enter_context(Replicas(folder, own))
        replicas = [group.start(wait=None) for _ in range(3)]
        group.settle(*replicas)

        victims = {"http": http, "single": single, "group": replicas, "brokers": cluster}
        senders = KafkaSender(cluster, topics, seed), HttpSender(http, seed)
        done = _disturb(victims, plans, senders, seed, tell)

        for service in http, single, *replicas:
            faults.reload(service, monitors=faults.MONITORS[0])
        reference = stack.enter_context(Service(folder / "undisturbed", config, command=FORKED))
        end = senders[0].sent
        for sender in senders[1], HttpSender(reference, seed):
            wait_until(lambda s=sender: s.send_up_to(end) or s.sent == end, "the last posts")
        reference.wait_for(lambda s: s.value("calibmon_pairs", **_LONGEST) == end)
        expected = _state([reference])
        for services in [http], [single], replicas:
            _assert_ends_as(expected, services)
            _assert_problems_cover(expected, services)
        for service in http, single, *replicas:
            for event in _TROUBLES:
                assert not service.events(event), service.events(event)[:3]
    return done, end, expected


_TROUBLES = (
    "offset gap",
    "the round has failed",
    "record rejected",
    "the judge of problems has failed",
)
_LONGEST = {"series": "site/0", "kind": "mean", "window": 100_000}


def _disturb(victims, plans, senders, seed, tell):
    done, over = Counter(), threading.Event()

    def inflict(lane):
        draw = random.Random(f"{seed} {lane} moments")
        for name in plans[lane]:
            if over.wait(draw.uniform(0.05, 0.5)):
                return
            try:
                faults.MIX[lane][name][0](victims[lane], draw)
            except BaseException as error:
                error.add_note(f"in the fault {name!r} of {lane}, after {done.total()} in all")
                raise
            done[lane, name] += 1
            if tell(done):
                return

    def flow(sender, end):
        while not over.wait(PACE):
            sender.send_up_to(end())

    kafka, http = senders
    kafka.send_up_to(HISTORY)
    with ThreadPoolExecutor(6) as pool:
        flows = [
            pool.submit(flow, kafka, lambda: kafka.sent + 1),
            pool.submit(flow, http, lambda: kafka.sent),
        ]
        lanes = [pool.submit(inflict, lane) for lane in plans]
        try:
            while not all(lane.done() for lane in lanes):
                for ended in wait(flows + lanes, 1, FIRST_EXCEPTION).done:
                    ended.result()
        finally:
            over.set()
    for thread in flows + lanes:
        thread.result()
    return done


def _state(services):
    """By stream: figures, pairs and incidents. None while a stream is in two places, or moves."""
    state = {}
    for service in services:
        scrape = service.scrape()
        own = {(f, k): v for f in FIGURES for k, v in scrape.table(f"calibmon_{f}").items()}
        for labels, _ in scrape.samples("calibmon_pairs", window=60):
            query = {name: labels[name] for name in LABELS if labels.get(name)}
            pairs = service.http.get("/api/v1/stream/pairs", params=query)
            status = service.http.get("/api/v1/stream", params=query)
            if not (pairs.is_success and status.is_success):
                return None
            own["csv", tuple(query.items())] = pairs.text
            own["incidents", tuple(query.items())] = status.json()["incidents"]
        if own.keys() & state.keys():
            return None
        state |= own
    return state


def _assert_ends_as(expected, services):
    def differing():
        found = _state(services) or {}
        return {
            key: (str(found.get(key))[-300:], str(wanted)[-300:])
            for key in found | expected
            if found.get(key)
            != (
                pytest.approx(wanted, rel=1e-9, abs=1e-11)
                if isinstance(wanted := expected.get(key), float)
                else wanted
            )
        }

    deadline = time.monotonic() + 240
    while differences := differing():
        assert time.monotonic() < deadline, (services[0].folder, list(differences.items())[:10])
        time.sleep(2)


def _assert_problems_cover(expected, services):
    """Problems depend on when the judge looks. But one replica has them all, each once, no fault
    is taken for missing data, and every series whose data are broken at the end is in one."""

    def listed(**query):
        answers = [each.http.get("/api/v1/problems", params=query).json() for each in services]
        return [answer["problems"] for answer in answers if answer["problems"]]

    def is_covered(series):
        return any(not one["ended"] for own in listed(series=series) for one in own)

    broken = {
        dict(query)["series"]
        for (what, query), incidents in expected.items()
        if what == "incidents" and any(i["cause"] in BROKEN and not i["ended"] for i in incidents)
    }
    wait_until(lambda: all(map(is_covered, broken)), f"problems for {broken}", 60, 1)
    [problems] = listed()
    numbers = sorted(int(one["id"].partition("-")[0]) for one in problems)
    assert len(set(numbers)) == len(numbers)
    assert "missing" not in {one["cause"] for one in problems}
