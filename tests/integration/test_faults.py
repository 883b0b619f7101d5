"""Kills, a full disk, a failing engine and a flood, with real processes and messages over HTTP."""

import random
import resource
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from tests.integration.traffic import (
    FIGURES,
    figures,
    mean_statistic,
    rows,
    send,
    wait_figures,
    weather,
)
from tests.servers.calibmon import COMMAND, Scrape, Service
from tests.servers.tools import wait_until

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and Linux's limits")

KILLS = 20
CLIENTS = 3
# Short steps, so that however much a fast machine sends, none of it is dated in the future.
WEATHER = {"bias": 0.15, "step": 1}


class Producer:
    """Sends a series' days in order, and a message again only if it got no answer."""

    def __init__(self, series):
        self.series = series
        self.acknowledged = []
        self._unsent = []
        self._day = 0

    def send_next(self, http):
        if not self._unsent:
            days, self._day = range(self._day, self._day + 10), self._day + 10
            forecasts, verifications = weather(self.series, days, **WEATHER)
            self._unsent = [("forecast", forecasts), ("verification", verifications)]
            random.Random(self._day).shuffle(self._unsent)
        side, records = self._unsent[0]
        http.post(f"/api/v1/{side}s", json=records).raise_for_status()
        self.acknowledged.append(self._unsent.pop(0))

    def send_until_cut_off(self, http):
        with pytest.raises(httpx.TransportError):  # noqa: PT012
            for _ in range(10_000):
                self.send_next(http)

    def finish(self, http):
        while self._unsent:
            self.send_next(http)
        return self._day


def test_twenty_kills_under_load_lose_nothing(tmp_path):
    # The short window turns over many times, and the long one forgets nothing.
    config = {"monitors": [{"windows": [60, 1_000_000]}]}
    producers = [Producer(f"site/{number}") for number in range(CLIENTS)]
    moments = random.Random(1)
    names = (*FIGURES, "alert_state", "alerts_total")
    with Service(tmp_path / "killed", config) as killed, ThreadPoolExecutor(CLIENTS) as pool:
        for _ in range(KILLS):
            sent = {p: len(p.acknowledged) for p in producers}
            loads = [pool.submit(p.send_until_cut_off, killed.http) for p in producers]
            wait_until(lambda sent=sent: all(len(p.acknowledged) > n for p, n in sent.items()))
            time.sleep(moments.uniform(0, 0.25))
            killed.kill()
            for load in loads:
                load.result()
            killed.start()

        with Service(tmp_path / "undisturbed", config) as undisturbed:
            for producer in producers:
                days = producer.finish(killed.http)
                forecasts, verifications = weather(producer.series, range(days), **WEATHER)
                query = {"series": producer.series, "kind": "mean"}
                held = rows(killed.http.get("/api/v1/stream/pairs", params=query).text)
                assert [float(r["observed"]) for r in held] == [v["value"] for v in verifications]
                send(undisturbed, forecasts, verifications)
            scrape = undisturbed.wait_for(
                lambda s: s.value("calibmon_pairs", window=1_000_000, **query) == days
            )
            wait_figures(killed, figures(scrape, names), names)


class SmallDisk:
    """A file system of the service's own, which another file fills."""

    def __init__(self, folder):
        disk = folder / "state"
        disk.mkdir()
        mount = 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"'
        command = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(disk)]
        if not shutil.which("unshare") or subprocess.run([*command, "true"]).returncode:
            pytest.skip("this user may not mount a file system in a namespace")
        self.service = Service(folder, command=[*command, *COMMAND])

    def path(self):
        return Path(f"/proc/{self.service.process.pid}/root{self.service.state_dir}")

    def fill(self):
        with pytest.raises(OSError, match="No space left"):
            (self.path() / "filler").write_bytes(bytes(9 * 2**20))

    def free(self):
        (self.path() / "filler").unlink()


class SizeLimit:
    """A limit on the size of files, which needs no rights."""

    def __init__(self, folder):
        self.service = Service(folder)

    def path(self):
        return self.service.state_dir

    def fill(self):
        self.service.limit_files(max(path.stat().st_size for path in self.path().iterdir()))

    def free(self):
        self.service.limit_files()


@linux
@pytest.mark.parametrize("make_disk", [SmallDisk, SizeLimit])
def test_a_full_disk_acknowledges_nothing_and_passes(tmp_path, make_disk):
    def statistic(service):
        return service.scrape().value("calibmon_statistic", kind="mean", window=730)

    def after_a_crash(name):
        restarted = Service(tmp_path / name)
        shutil.copytree(disk.path(), restarted.state_dir, ignore=shutil.ignore_patterns("filler"))
        with restarted:
            return statistic(restarted)

    disk = make_disk(tmp_path)
    early, late = weather("site", range(-10_000, -9800)), weather("site", range(-9800, 0))
    with disk.service as service:
        send(service, *early)
        disk.fill()
        for side, records in zip(("forecasts", "verifications"), late, strict=True):
            answer = service.http.post(f"/api/v1/{side}", json=records)
            assert answer.status_code == 503
            assert "cannot save the state" in answer.json()["error"]
        assert (service.status("/healthz"), service.status("/readyz")) == (200, 503)
        assert service.scrape().value("calibmon_save_failures_total") >= 1
        assert statistic(service) == mean_statistic(*early, 730)

        disk.free()
        service.wait_status("/readyz", 200)
        send(service, *late)
        assert after_a_crash("recovered") == mean_statistic(*late, 730)
    assert service.events("save failed")
    assert service.events("saving works again")


# The real service, whose engine meets a fault at one series.
FAULTY = """
import time
from calibmon.cli import main
from calibmon.cli import process
from calibmon.service.runner import Runner
from calibmon.state.ledger import Ledger

def apply(self, batch, apply=Ledger.apply):
    outcome = apply(self, batch)
    if "poison" in batch.targets:
        Runner.STUCK_AFTER, Runner.STOP_TIMEOUT, process.GIVE_UP_AFTER = 0.5, 0.5, 3
        {fault}
    return outcome

Ledger.apply = apply
main()
"""


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [("time.sleep(3600)", "made no progress"), ("raise MemoryError", "failed with MemoryError")],
    ids=["stuck", "dead"],
)
def test_a_stuck_or_dead_engine_fails_healthz_and_then_ends_the_process(tmp_path, fault, complaint):
    def post_poison():
        try:
            poison = weather("poison", [0])[1]
            answers.append(service.http.post("/api/v1/verifications", json=poison).status_code)
        except httpx.TransportError:
            answers.append(None)

    answers, command = [], [sys.executable, "-c", FAULTY.format(fault=fault)]
    with Service(tmp_path, command=command) as service:
        send(service, *weather("site", range(60)))
        assert service.status("/healthz") == 200
        posting = threading.Thread(target=post_poison)
        posting.start()
        service.wait_status("/healthz", 503)
        assert complaint in service.http.get("/healthz").text
        assert service.status("/readyz") == 503
        assert service.scrape().value("calibmon_pairs", kind="mean", window=90) == 60
        assert service.process.wait(120) != 0
        posting.join()
    assert answers != [200]
    assert complaint in service.output().splitlines()[-1]


def test_a_round_that_is_long_because_it_is_large_stays_healthy(tmp_path):
    command = [sys.executable, "-c", FAULTY.format(fault="time.sleep(2)")]
    records = weather("poison", range(60_000), step=1)[1]
    with Service(tmp_path, command=command) as service, ThreadPoolExecutor() as pool:
        posting = pool.submit(service.post, "verification", records)
        while not posting.done():
            assert service.status("/healthz") == 200
            time.sleep(0.1)
        assert posting.result()["accepted"] == len(records)


@linux
@pytest.mark.long
def test_100_000_junk_series_fit_under_a_cap_and_disturb_no_stream(tmp_path):
    def junk(side, numbers):
        extra = {"kind": "mean"} if side == "forecast" else {}
        records = [{"series": f"junk/{n:032x}", "valid_time": 1e9, "value": 1} for n in numbers]
        return service.post(side, [record | extra for record in records])

    with Service(tmp_path) as service:
        send(service, *weather("site", range(100)))
        send(service, weather("site", [100])[0], weather("site", [101])[1])
        cap = service.memory("VmData") + 2**30
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (cap, cap))

        refused = []
        for first in range(0, 100_000, 10_000):
            refused += junk("forecast", range(first, first + 10_000))["rejected"]
            # Half of these match a forecast, and half are series of their own.
            junk("verification", range(2 * first, 2 * first + 20_000, 2))
        assert [r["reason"] for r in refused] == ["too_many_streams"] * 3

        send(service, weather("site", [101])[0], weather("site", [100])[1])
        query = {"series": "site", "kind": "mean"}
        expected = mean_statistic(*weather("site", range(102)), 730)

        def scrape_without_junk():
            with service.http.stream("GET", "/metrics") as response:
                lines = [line for line in response.iter_lines() if "junk/" not in line]
            scrape = Scrape("\n".join(lines))
            return scrape.value("calibmon_pairs", window=730, **query) == 102 and scrape

        scrape = wait_until(scrape_without_junk)
        assert scrape.value("calibmon_statistic", window=730, **query) == expected
        assert scrape.total("calibmon_rejected_total", reason="too_many_streams") == 3
        assert service.status("/healthz") == 200

        service.kill()
        service.start()
        stream = service.http.get("/api/v1/stream", params=query).json()
        assert stream["windows"][1]["statistic"] == expected
        assert service.memory("VmHWM") < 2**30
