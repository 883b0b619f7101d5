"""A running group of an earlier release is upgraded one replica at a time, under load."""

import pytest

from tests.integration.traffic import DAY, START
from tests.servers import released
from tests.servers.calibmon import Scrape, run
from tests.servers.kafka_group import Replicas, assignment, scaled_out
from tests.servers.kafka_traffic import Traffic, wait_for_no_lag, wait_for_results
from tests.servers.tools import wait_until


class WithEnsembles(Traffic):
    """From an ensemble the new release derives an interval, which the old one cannot read."""

    def make(self, steps, bias=0.0):
        for forecasts, verifications in super().make(steps, bias):
            for number in range(6):
                case = {"series": f"other/{number}", "valid_time": START - DAY + self.steps}
                forecasts.append(case | {"kind": "ensemble", "members": list(range(10))})
                verifications.append(case | {"value": self.steps % 10})
            yield forecasts, verifications


class WithoutOthers:
    def __init__(self, replica):
        self.running, self.output, self._replica = replica.running, replica.output, replica

    def scrape(self):
        lines = self._replica.scrape().text.splitlines()
        return Scrape("\n".join(line for line in lines if "other/" not in line))


def others(replicas, kind):
    return [
        pairs
        for replica in replicas
        for labels, pairs in replica.scrape().samples("calibmon_pairs", kind=kind, window=20_000)
        if labels["series"].startswith("other/")
    ]


def assert_no_trouble(group, *events):
    for replica in group.all:
        for event in "offset gap", "the round has failed", *events:
            assert not replica.events(event), replica.output()


@pytest.mark.long
def test_the_group_ends_exact_and_new_kinds_begin_once_the_last_old_replica_has_left(
    broker, tmp_path
):
    traffic = WithEnsembles(broker, streams=24, **scaled_out(6, session=10))
    with Replicas(tmp_path, traffic.config()) as group:
        replicas = [group.start(wait=None, command=released.command()) for _ in range(3)]
        group.settle(*replicas)
        with traffic.flowing(interval=0.1):
            for place in range(3):
                held = min(others(replicas, "mean"), default=0)
                wait_until(lambda n=held: min(others(replicas, "mean"), default=0) > n + 20)
                assert not others(replicas, "interval")
                # The reader of the forecasts first, so that a new one feeds the old ones.
                replicas[place:] = sorted(
                    replicas[place:], key=lambda r: 0 not in assignment(r)["partitions"]
                )
                assert replicas[place].stop() == 0
                replicas[place] = group.start(wait=None)
                group.settle(*replicas)
            wait_until(lambda: len(others(replicas, "interval")) == 6)
        wait_for_results(traffic.expected(), *map(WithoutOthers, replicas))
        wait_for_no_lag(2 + 3 + 6, *replicas)
        wait_until(lambda: others(replicas, "quantile") == [traffic.steps] * 6)
        assert others(replicas, "mean") == [traffic.steps] * 6
        assert_no_trouble(group, "record rejected")

        # The way back is closed now, and safely.
        assert [replica.stop() for replica in replicas] == [0, 0, 0]
        old = group.start(wait=None, command=released.command())
        assert old.process.wait(120) == 2
        assert "written by a newer calibmon" in old.output()
        wait_for_results(traffic.expected(), WithoutOthers(group.start()))


class WithWords(Traffic):
    """Once `speaks` is set, it also sends what release 0.2 rejects: classes, and "yes" or "no"."""

    speaks, spoken = False, 0

    def make(self, steps, bias=0.0):
        for forecasts, verifications in super().make(steps, bias):
            for number in range(4 * self.speaks):
                case = {"valid_time": START + self.steps}
                rain, topic = (case | {"series": f"other/{name}{number}"} for name in "rt")
                chances = {"login": 0.5, "billing": 0.5}
                forecasts.append(rain | {"kind": "probability", "value": 0.5})
                forecasts.append(topic | {"kind": "categorical", "probabilities": chances})
                verifications.append(rain | {"value": self._random.choice(["yes", "no"])})
                verifications.append(topic | {"value": self._random.choice(list(chances))})
            self.spoken += self.speaks
            yield forecasts, verifications


def test_a_group_of_the_second_release_ends_exact_and_can_go_back(broker, tmp_path):
    traffic = Traffic(broker, streams=12, **scaled_out(4, session=10))
    traffic.send(150)  # so that the incident watches have learned something
    old, new = released.command("0.2"), released.current()
    with Replicas(tmp_path, traffic.config()) as group:
        replicas = [group.start(wait=None, command=old) for _ in range(2)]
        group.settle(*replicas)
        with traffic.flowing(interval=0.1):
            for command, enabled in (new, 1), (old, 0):
                for place in range(2):
                    assert replicas[place].stop() == 0
                    replicas[place] = group.start(wait=None, command=command)
                    group.settle(*replicas)
                assert (
                    sum(r.scrape().total("calibmon_problems_enabled") for r in replicas) == enabled
                )
        wait_for_results(traffic.expected(), *replicas)
        assert_no_trouble(group, "record rejected")


@pytest.mark.parametrize("migrates", [False, True])
def test_what_an_old_member_rejects_is_taken_once_it_has_left(broker, tmp_path, migrates):
    traffic = WithWords(broker, streams=12, **scaled_out(4, session=10))
    with Replicas(tmp_path, traffic.config()) as group:
        old = group.start(command=released.command("0.2"))
        with traffic.flowing(interval=0.1):
            new = group.start(wait=None, command=released.current())
            group.settle(old, new)
            traffic.speaks = True
            wait_until(lambda: traffic.spoken > 20)
            assert not new.scrape().samples("calibmon_pairs", threshold="==login")
            if migrates:  # before the upgrade is complete
                assert (new.stop(), old.stop()) == (0, 0)
                assert run("migrate", "--to", "single", "--config", new.config_file).returncode == 0
                new.config["kafka"] = traffic.kafka | {"scale_out": False}
                new.start()
            else:
                assert old.stop() == 0
                group.settle(new)
        wait_for_results(traffic.expected(), WithoutOthers(new))
        wait_until(lambda: others([new], "probability") == [traffic.spoken] * 12)
        assert_no_trouble(group)
        if not migrates:  # the way back is closed now, and safely
            assert new.stop() == 0
            assert "written by a newer calibmon" in old.refusal()
