"""Replicas that share the series, as real processes."""

import json
import subprocess

import yaml
from kafka.protocol.consumer import OffsetSpec

from tests.servers.calibmon import Service, run
from tests.servers.kafka_group import Replicas, assignment, scaled_out
from tests.servers.kafka_traffic import Traffic, results, wait_for_no_lag, wait_for_results
from tests.servers.tools import require, wait_until


def alerts(*replicas):
    """Each window's state, and how often it has alerted."""
    return {
        (name, labels): value
        for scrape in [replica.scrape() for replica in replicas]
        for name in ("calibmon_alert_state", "calibmon_alerts_total")
        for labels, value in scrape.table(name).items()
    }


def send_keyed_by_two_clients(traffic, steps):
    """kafka-python hashes a key with murmur2, and kcat with CRC-32."""
    lines = []
    with traffic.broker.producer() as producer:
        for forecasts, verifications in [*traffic.make(steps), traffic.finish()]:
            for record in forecasts:
                key = record["series"].encode()
                producer.send(traffic.topics[0], json.dumps(record).encode(), key)
            lines += [f"{record['series']}|{json.dumps(record)}\n" for record in verifications]
        producer.flush(60)
    kcat = [require("kcat"), "-P", "-K|", "-b", traffic.broker.address, "-t", traffic.topics[1]]
    subprocess.run(kcat, input="".join(lines), text=True, check=True, timeout=120)


def test_streams_and_alerts_move_whole_and_outlive_the_inputs(broker, tmp_path):
    traffic = Traffic(broker, streams=12, **scaled_out())
    traffic.send(200, bias=1.0)
    records = f"{traffic.kafka['group_id']}-records"
    with Replicas(tmp_path, traffic.config()) as group:
        first = group.start()
        wait_for_results(traffic.expected(), first)
        before = alerts(first)
        assert first.scrape().total("calibmon_alert_state", window=20_000) == 2 * 12
        said = len(first.events())
        broker.expire(*traffic.topics)

        second = group.start()
        group.settle(first, second)
        wait_for_results(traffic.expected(), first, second)
        assert results(first)
        assert results(second)
        assert alerts(first, second) == before
        # What stayed was not read again, and a move is no news about any alert.
        news = [event["message"] for event in first.events()[said:]]
        assert [each for each in news if each != "cohorts relearned"] == ["partitions assigned"]
        assert not [event for event in second.events() if event["message"].startswith("alert")]

        send_keyed_by_two_clients(traffic, 20)
        wait_for_results(traffic.expected(), first, second)

        series = next(iter(results(second)))[0]
        stream = {"series": series, "model": "default", "kind": "mean"}
        assert first.http.get("/api/v1/stream", params=stream).status_code == 404
        assert len(second.http.get("/api/v1/stream/pairs", params=stream).text.splitlines()) == 221
        assert second.http.delete("/api/v1/stream", params=stream).is_success
        assert "calibmon migrate" in second.http.get("/api/v1/backup").text

        wait_for_no_lag(2 + 3 + 4, first, second)
        wait_until(
            lambda: broker.offsets(records, which=OffsetSpec.EARLIEST) == broker.offsets(records),
            "saved records to be deleted",
            interval=0.5,
        )
        assert (first.stop(), second.stop()) == (0, 0)
        with broker.admin() as admin:  # as when the group has been idle for a week
            admin.delete_groups([traffic.kafka["group_id"]])
        third = group.start()
        assert results(third) == {k: v for k, v in traffic.expected().items() if k[0] != series}
        assert not third.events("offset gap")
        assert not third.state_dir.exists()


def test_state_goes_into_a_group_and_through_a_store_into_a_larger_one(broker, tmp_path):
    def migrate(to, service):
        service.config_file.write_text(yaml.safe_dump(service.config))
        return run("migrate", "--to", to, "--config", service.config_file)

    traffic = Traffic(broker, streams=12)
    traffic.send(100, bias=1.0)
    [(forecasts, verifications)] = traffic.make(1, bias=1.0)
    with Service(tmp_path, traffic.config()) as service, broker.producer() as producer:
        traffic.write(producer, (forecasts[:6], verifications[6:]))  # these stay unmatched
        wait_for_results(traffic.expected(skip=[100]), service)
        service.wait_for(lambda scrape: scrape.total("calibmon_pending") == 12)
        before = alerts(service)
        service.stop()
        broker.expire(*traffic.topics)

        service.config["kafka"] |= scaled_out(2)
        assert "calibmon migrate --to group" in service.refusal()
        assert "Copied 12 streams" in migrate("group", service).stdout
        service.start()
        assert results(service) == traffic.expected(skip=[100])
        assert alerts(service) == before
        assert service.events("a group does not use this store")
        traffic.write(producer, (forecasts[6:], verifications[:6] + traffic.finish()[1]))
        wait_for_results(traffic.expected(), service)

        service.config["state_dir"] = str(tmp_path / "between")
        assert "Stop every replica" in migrate("single", service).stderr
        service.stop()
        broker.expire(*traffic.topics)
        service.config["kafka"] |= scaled_out(3)
        refusal = service.refusal()
        assert "has 2 partitions, but kafka.group.partitions is 3" in refusal
        assert "calibmon migrate --to single" in refusal
        assert "Copied 12 streams" in migrate("single", service).stdout
        service.config["kafka"]["group_id"] += "-larger"
        assert "Copied 12 streams" in migrate("group", service).stdout
        assert "has state already" in migrate("group", service).stderr
        service.start()
        traffic.send(10)
        wait_for_results(traffic.expected(), service)
        assert not service.events("offset gap")


def test_partitions_added_to_the_internal_topics_are_refused(broker, tmp_path):
    traffic = Traffic(broker, **scaled_out(2))
    with Service(tmp_path, traffic.config()) as replica:
        assert assignment(replica)["partitions"] == [0, 1]
        with broker.admin() as admin:
            names = [f"{traffic.kafka['group_id']}-{role}" for role in ("records", "state")]
            admin.create_partitions(dict.fromkeys(names, 3))
        assert replica.process.wait(90) == 2
        assert "has 3 partitions" in replica.output()
        replica.config["kafka"] |= scaled_out(3)
        assert "the state was saved with 2 partitions" in replica.refusal()


def test_inputs_work_in_a_group_and_their_offsets_go_into_a_store(broker, tmp_path):
    """Both sides share a topic, and further verifications come from those of a pattern."""

    def nested(kind, records):
        return [json.dumps({"type": kind, "body": {"rows": records}}).encode(), b'{"type": "ping"}']

    traffic = Traffic(broker, streams=12, **scaled_out())
    name = traffic.kafka["group_id"]
    both = traffic.kafka.pop("forecast_topic")
    del traffic.kafka["verification_topic"]
    fields = {"series": "{series}", "valid_time": "{valid_time}", "value": "{value}"}
    rows = {"topics": [both], "each": "body.rows"}
    traffic.kafka["inputs"] = [
        rows | {"side": "forecast", "where": {"type": "f"}, "fields": fields | {"kind": "mean"}},
        rows | {"side": "verification", "where": {"type": "v"}, "fields": fields},
        # It would also match the group's own topics.
        {"side": "verification", "topic_pattern": f"{name}-.*", "fields": fields},
    ]

    def send(steps, station):
        made = [*traffic.make(steps), traffic.finish()]
        forecasts, verifications = ([r for sides in made for r in sides[i]] for i in (0, 1))
        own = [record for record in verifications if record["series"] < "s4"]
        others = [json.dumps(record).encode() for record in verifications if record not in own]
        broker.send(both, nested("f", forecasts) + nested("v", own), partition=0)
        broker.send(broker.create_topic(f"{name}-{station}"), others)

    send(40, "north")
    with Replicas(tmp_path, traffic.config()) as group:
        first, second = group.start(wait=None), group.start(wait=None)
        group.settle(first, second)
        wait_for_results(traffic.expected(), first, second)
        assert sum(r.scrape().total("calibmon_skipped_total") for r in (first, second)) >= 2
        group.crash(first)
        send(10, "south")
        wait_for_results(traffic.expected(), second)
        wait_for_no_lag(2 + 1 + 1 + 4, second)
        assert not second.scrape().total("calibmon_rejected_total")
        assert second.stop() == 0

    assert "Copied 12" in run("migrate", "--to", "single", "--config", second.config_file).stdout
    second.config["kafka"] = traffic.kafka | {"scale_out": False, "group_id": f"{name}.single"}
    second.config["kafka"]["inputs"][2]["topic_pattern"] = f"{name}-(north|south)"
    with second:
        wait_for_no_lag(2 + 1 + 1, second)
        assert results(second) == traffic.expected()
        assert not second.scrape().total("calibmon_records_total")
