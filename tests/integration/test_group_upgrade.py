"""A running group of an earlier release is upgraded one replica at a time, under load."""

from tests.integration.traffic import DAY, START
from tests.servers import released
from tests.servers.calibmon import Scrape
from tests.servers.kafka_group import Replicas, assignment, scaled_out
from tests.servers.kafka_traffic import Traffic, wait_for_no_lag, wait_for_results
from tests.servers.tools import wait_until


class WithEnsembles(Traffic):
    """From an ensemble the new release derives an interval, which the old one cannot read."""

    def make(self, steps, bias=0.0):
        for forecasts, verifications in super().make(steps, bias):
            for number in range(6):
                case = {"series": f"ensemble/{number}", "valid_time": START - DAY + self.steps}
                forecasts.append(case | {"kind": "ensemble", "members": list(range(10))})
                verifications.append(case | {"value": self.steps % 10})
            yield forecasts, verifications


class WithoutEnsembles:
    def __init__(self, replica):
        self.running, self.output, self._replica = replica.running, replica.output, replica

    def scrape(self):
        lines = self._replica.scrape().text.splitlines()
        return Scrape("\n".join(line for line in lines if "ensemble/" not in line))


def ensembles(replicas, kind):
    return [
        pairs
        for replica in replicas
        for labels, pairs in replica.scrape().samples("calibmon_pairs", kind=kind, window=20_000)
        if labels["series"].startswith("ensemble/")
    ]


def test_the_group_ends_exact_and_new_kinds_begin_once_the_last_old_replica_has_left(
    broker, tmp_path
):
    traffic = WithEnsembles(broker, streams=24, **scaled_out(6, session=10))
    with Replicas(tmp_path, traffic.config()) as group:
        replicas = [group.start(wait=None, command=released.command()) for _ in range(3)]
        group.settle(*replicas)
        with traffic.flowing(interval=0.1):
            for place in range(3):
                held = min(ensembles(replicas, "mean"), default=0)
                wait_until(lambda n=held: min(ensembles(replicas, "mean"), default=0) > n + 20)
                assert not ensembles(replicas, "interval")
                # The reader of the forecasts first, so that a new one feeds the old ones.
                replicas[place:] = sorted(
                    replicas[place:], key=lambda r: 0 not in assignment(r)["partitions"]
                )
                assert replicas[place].stop() == 0
                replicas[place] = group.start(wait=None)
                group.settle(*replicas)
            wait_until(lambda: len(ensembles(replicas, "interval")) == 6)
        wait_for_results(traffic.expected(), *map(WithoutEnsembles, replicas))
        wait_for_no_lag(2 + 3 + 6, *replicas)
        wait_until(lambda: ensembles(replicas, "quantile") == [traffic.steps] * 6)
        assert ensembles(replicas, "mean") == [traffic.steps] * 6
        for replica in group.all:
            for event in "offset gap", "the round has failed", "record rejected":
                assert not replica.events(event), replica.output()

        # The way back is closed now, and safely.
        assert [replica.stop() for replica in replicas] == [0, 0, 0]
        old = group.start(wait=None, command=released.command())
        assert old.process.wait(120) == 2
        assert "written by a newer calibmon" in old.output()
        wait_for_results(traffic.expected(), WithoutEnsembles(group.start()))


def test_a_group_of_the_second_release_ends_exact_and_can_go_back(broker, tmp_path):
    traffic = Traffic(broker, streams=12, **scaled_out(4, session=10))
    traffic.send(150)  # so that the incident watches have learned something
    with Replicas(tmp_path, traffic.config()) as group:
        replicas = [group.start(wait=None, command=released.command("0.2")) for _ in range(2)]
        group.settle(*replicas)
        with traffic.flowing(interval=0.1):
            for place in range(2):
                assert replicas[place].stop() == 0
                replicas[place] = group.start(wait=None)
                group.settle(*replicas)
        wait_for_results(traffic.expected(), *replicas)
        assert [replica.stop() for replica in replicas] == [0, 0]

        traffic.send(10)
        wait_for_results(traffic.expected(), group.start(command=released.command("0.2")))
        for replica in group.all:
            for event in "offset gap", "the round has failed", "record rejected":
                assert not replica.events(event), replica.output()
