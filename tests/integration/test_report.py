"""The monthly sums go through a migration and a move, and a group's report is that of a store."""

import json

import pytest
from typer.testing import CliRunner

from calibmon.cli.app import app
from tests.servers.calibmon import FORKED, Service
from tests.servers.kafka_group import Replicas, scaled_out
from tests.servers.kafka_traffic import Traffic, wait_for_no_lag

STREAMS, STEPS = 12, 60


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == 0, done.stderr
    return done.stdout


def report(*replicas):
    urls = [f"--url={replica.url}" for replica in replicas]
    return json.loads(invoke("report", "--json", "--since=2017-07-01", "--until=2017-10-01", *urls))


def test_a_group_reports_what_the_store_did(broker, tmp_path):
    traffic = Traffic(broker, streams=STREAMS)
    config = traffic.config() | {"monitors": [{"windows": [20], "incidents": False}]}
    traffic.send(STEPS)
    with Service(tmp_path, config, command=FORKED) as service:
        service.wait_for(lambda _: report(service)["period"]["pairs"] == STREAMS * STEPS)
        wait_for_no_lag(5, service)
        before = report(service)["streams"]
        service.stop()
    broker.expire(*traffic.topics)
    service.config["kafka"] |= scaled_out()
    service.write_config()
    invoke("migrate", "--to", "group", "--config", service.config_file)

    with Replicas(tmp_path, config) as group:
        first, second = group.start(wait=None), group.start(wait=None)
        group.settle(first, second)
        assert report(first, second)["streams"] == [pytest.approx(row) for row in before]
        assert "2 of the group's 4 partitions" in report(second)["notes"][0]
