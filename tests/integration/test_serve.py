"""The life of a process: `calibmon serve` and `calibmon demo` from start to stop."""

import json
import re
import signal
import socket
import subprocess
import sys

import pytest

from calibmon.cli.demo import MONITOR
from calibmon.sources.demo.simulation import VICTIMS
from tests.integration.traffic import send, weather
from tests.servers.calibmon import COMMAND, Demo, Service, environment
from tests.servers.tools import wait_until


@pytest.mark.parametrize("signum", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_the_log_tells_the_story(tmp_path, signum):
    with Service(tmp_path) as service:
        send(service, *weather("site", range(90), bias=2))
        service.wait_for(lambda scrape: scrape.total("calibmon_alert_state"))
        service.post("forecast", {"series": "site"})
        assert service.stop(signum) == 0
    events = [json.loads(line) for line in service.output().splitlines()]
    told = [e["message"] for e in events if not e["message"].startswith("still starting")]
    assert list(dict.fromkeys(told)) == [
        "listening",
        "started",
        "alert raised",
        "record rejected",
        "stopping",
        "stopped",
    ]
    alert = service.events("alert raised")[0]
    assert (alert["stream"]["series"], alert["severity"]) == ("site", "critical")
    assert [path.name for path in service.state_dir.iterdir()] == ["calibmon.db"]


def test_while_it_compiles_it_is_healthy_but_not_ready_and_can_be_stopped(tmp_path):
    service = Service(tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")})
    try:
        service.start(wait="/healthz")
        assert service.status("/readyz") == 503
        assert service.scrape().value("calibmon_ready") == 0
        answer = service.http.post("/api/v1/forecasts", json=weather("site", [0])[0])
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "1")
        assert service.stop() == 0
    finally:
        service.kill()
    assert service.events("stopped while starting")


def test_a_second_ctrl_c_ends_a_stop_that_hangs(tmp_path):
    hanging = (
        "import time; from calibmon.cli import main; from calibmon.service.runner import Runner;"
        "Runner.stop = lambda self: time.sleep(3600); main()"
    )
    with Service(tmp_path, command=[sys.executable, "-c", hanging]) as service:
        service.process.send_signal(signal.SIGINT)
        wait_until(lambda: service.events("stopping"))
        assert service.stop(signal.SIGINT) == 128 + signal.SIGINT


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        said = Service(tmp_path, {"listen": listen}).refusal()
    assert f"cannot listen on {listen}: Address already in use" in said
    assert "Traceback" not in said


def shows_the_demos_problem(service):
    """Waits for it, and returns the metrics."""
    scrape = service.wait_for(lambda s: s.total("calibmon_problem") == 6, timeout=60)
    [problem] = service.http.get("/api/v1/problems").json()["problems"]
    assert problem["scope"] == dict(zip(("model", "station"), VICTIMS[0], strict=True))
    assert (problem["cause"], problem["urgency"]) == ("gross_error", "page")
    return scrape


def test_the_demo_says_where_to_look_has_a_problem_and_leaves_nothing_behind(tmp_path):
    (scratch := tmp_path / "tmp").mkdir()
    with Demo(tmp_path, env={"TMPDIR": str(scratch)}) as demo:
        scrape = shows_the_demos_problem(demo)
        assert len(scrape.samples("calibmon_statistic")) == len(scrape.samples("calibmon_pairs"))
        assert scrape.total("calibmon_rejected_total") == 0
        links = re.findall(r"http://\S+", demo.output())
        assert [demo.status(link) for link in links] == [200, 200, 200]
        assert demo.stop(signal.SIGINT) == 0
    assert not list(scratch.iterdir())
    assert not demo.state_dir.exists()


def test_the_demos_feed_reaches_a_service_through_kafka(tmp_path, broker):
    kafka = {
        "bootstrap_servers": [broker.address],
        "forecast_topic": broker.create_topic(partitions=3),
        "verification_topic": broker.create_topic(),
        "group_id": "demo-feed",
    }
    with Service(tmp_path, {"kafka": kafka, "monitors": [MONITOR]}) as service:
        command = [*COMMAND, "demo", "--feed", "--config", service.config_file]
        with subprocess.Popen(command, env=environment()) as feed:
            try:
                scrape = shows_the_demos_problem(service)
            finally:
                feed.terminate()
        assert feed.returncode == 0
        assert scrape.total("calibmon_rejected_total") == 0
