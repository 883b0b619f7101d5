"""A group under load and every kind of trouble ends as one undisturbed replica does.

CHAOS_RUNS=10 repeats the run. Each has its own order of victims and its own timing.
"""

import os
import random
import signal
import time

import pytest

from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.kafka_group import Replicas
from tests.servers.kafka_traffic import Traffic, results, wait_for_no_lag, wait_for_results

GROUP = {"scale_out": True, "group": {"partitions": 6, "session_timeout_seconds": 5}}


@pytest.mark.parametrize("run", range(int(os.environ.get("CHAOS_RUNS", "1"))))
@pytest.mark.long
def test_one_to_three_to_two_replicas(tmp_path, run):
    draw = random.Random(run)

    def some_time():
        time.sleep(draw.uniform(0.2, 1.0))  # so that faults hit any part of a round

    with Broker(tmp_path / "kafka") as broker:
        traffic = Traffic(broker, streams=200, partitions=(3, 5))
        with Replicas(tmp_path, traffic.config(**GROUP)) as group:
            with traffic.flowing():
                replicas = [group.start()]
                for _ in range(2):
                    some_time()
                    replicas.append(group.start(wait=None))
                group.settle(*replicas)

                some_time()
                group.crash(replicas.pop(draw.randrange(3)))
                replicas.append(group.start(wait=None))
                group.settle(*replicas)

                some_time()
                draw.shuffle(replicas)
                replicas[0].process.send_signal(signal.SIGSTOP)
                group.settle(*replicas[1:])
                some_time()
                replicas[0].process.send_signal(signal.SIGCONT)
                group.settle(*replicas)

                some_time()
                broker.restart()
                group.settle(*replicas)

                some_time()
                assert replicas.pop(draw.randrange(3)).stop() == 0
                group.settle(*replicas)

            with Service(tmp_path / "single", traffic.config(group_id="single")) as single:
                wait_for_results(traffic.expected(), single)
                undisturbed = results(single)
            assert len(undisturbed) == 2 * 200
            wait_for_results({k: pytest.approx(v, 1e-9) for k, v in undisturbed.items()}, *replicas)
            wait_for_no_lag(3 + 5 + 6, *replicas)
            assert all(results(replica) for replica in replicas)
            for replica in group.all:
                assert not replica.events("offset gap")
                assert not replica.events("the round has failed"), replica.output()
