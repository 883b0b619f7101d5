"""TLS, logins and rights, against a broker that enforces them."""

from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.clients import ConnectError, connect
from tests.servers.calibmon import Service
from tests.servers.kafka import PASSWORD, USER
from tests.servers.kafka_traffic import Traffic, wait_for_reason, wait_for_results
from tests.servers.tools import wait_until

MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def reach(broker, listener, **keys):
    return {"bootstrap_servers": [broker.addresses[listener]], **keys}


def login(mechanism="PLAIN", password=PASSWORD):
    return {"mechanism": mechanism, "username": USER, "password": password}


def brokers_seen(keys, **options):
    with closing(connect(KafkaAdminClient, KafkaSettings(**keys), **options)) as admin:
        return [f"{node['host']}:{node['port']}" for node in admin.describe_cluster()["brokers"]]


@pytest.mark.parametrize("mechanism", MECHANISMS)
@pytest.mark.parametrize("listener", ["SASL_PLAINTEXT", "SASL_SSL"])
def test_each_login_works_and_a_wrong_password_is_named(broker, listener, mechanism):
    keys = reach(broker, listener, tls=listener == "SASL_SSL" and {"ca_file": broker.certificate})
    assert brokers_seen(keys | {"sasl": login(mechanism)}) == keys["bootstrap_servers"]
    with pytest.raises(ConnectError, match=r"refused the credentials.*says: Authentication failed"):
        brokers_seen(keys | {"sasl": login(mechanism, "guess")})


def test_a_client_certificate(broker):
    tls = {"ca_file": broker.certificate, "cert_file": broker.certificate, "key_file": broker.key}
    assert brokers_seen(reach(broker, "SSL", tls=tls)) == [broker.addresses["SSL"]]


def test_a_certificate_must_be_trusted_and_bear_the_name(broker):
    with pytest.raises(ConnectError, match="is not trusted"):
        brokers_seen(reach(broker, "SASL_SSL", tls=True, sasl=login()))
    by_name = broker.addresses["SASL_SSL"].replace("127.0.0.1", "localhost")
    keys, tls = {"bootstrap_servers": [by_name], "sasl": login()}, {"ca_file": broker.certificate}
    with pytest.raises(ConnectError, match=r"is not trusted.*mismatch"):
        brokers_seen(keys | {"tls": tls})
    assert brokers_seen(keys | {"tls": tls | {"check_hostname": False}})


@pytest.mark.parametrize(
    ("listener", "keys", "advice"),
    [
        ("SASL_PLAINTEXT", {}, "kafka.sasl"),
        ("SSL", {}, "kafka.tls"),
        ("PLAINTEXT", {"tls": True}, "kafka.tls"),
        ("PLAINTEXT", {"sasl": login()}, "kafka.sasl"),
    ],
)
def test_the_wrong_protocol_for_a_port_points_to_the_key(broker, listener, keys, advice):
    with pytest.raises(ConnectError, match=advice):
        brokers_seen(reach(broker, listener, **keys), bootstrap_timeout_ms=1500)


def test_a_single_replica_needs_only_to_read_and_says_what_it_lacks(broker, tmp_path):
    traffic = Traffic(broker)
    traffic.send(30)
    (file := tmp_path / "password").write_text(f"{PASSWORD}\n")
    sasl = {"mechanism": "SCRAM-SHA-512", "username": USER}
    keys = reach(broker, "SASL_SSL", tls={"ca_file": str(broker.certificate)}, sasl=sasl)
    config = traffic.config(**keys) | {"log_level": "debug"}

    wrong = Service(tmp_path, config, env={"CALIBMON_KAFKA__SASL__PASSWORD": "my-wrong-guess"})
    try:
        wrong.start(wait="/healthz")
        shown = wait_for_reason(wrong, "refused the credentials") + wrong.http.get("/").text
    finally:
        wrong.kill()

    service = Service(tmp_path, config, env={"CALIBMON_KAFKA__SASL__PASSWORD_FILE": str(file)})
    try:
        service.start(wait="/healthz")
        wait_for_reason(service, f"not authorized to use {traffic.topics[0]}")
        for topic in traffic.topics:
            broker.grant("TOPIC", topic, "READ")
        wait_for_results(traffic.expected(), service)
        service.wait_status("/readyz", 200)
        [warning] = wait_until(lambda: service.events("offsets not committed"))
        assert "not authorized to use the group" in warning["detail"]

        broker.grant("GROUP", group := traffic.kafka["group_id"], "READ")
        traffic.send(1)
        wait_until(lambda: broker.committed(group) == broker.offsets(*traffic.topics))
        shown += service.http.get("/").text + service.output()
    finally:
        service.kill()
    assert PASSWORD not in shown
    assert "my-wrong-guess" not in shown


def test_a_group_names_the_topics_it_may_not_create_and_runs_on_the_documented_rights(
    broker, tmp_path
):
    keys = reach(broker, "SASL_PLAINTEXT", sasl=login(), scale_out=True, group={"partitions": 2})
    traffic = Traffic(broker, **keys)
    traffic.send(30)
    group = traffic.kafka["group_id"]
    for topic in traffic.topics:
        broker.grant("TOPIC", topic, "READ")
    broker.grant("GROUP", group, "READ")
    service = Service(tmp_path, traffic.config())
    try:
        service.start(wait="/healthz")
        wait_for_reason(service, "cannot create the internal topics")
        advice = service.events("waiting for Kafka")[0]["detail"]
        for command in advice.split("kafka-topics.sh")[1:]:
            words = command.rstrip("; ").split()
            name, partitions = (words[words.index(f) + 1] for f in ("--topic", "--partitions"))
            configs = dict(word.split("=") for word in words if "=" in word)
            broker.create_topic(name, int(partitions), configs)
        broker.grant("TOPIC", f"{group}-", "READ", "WRITE", prefixed=True)
        wait_for_reason(service, f"the transactional ids {group}-*")
        broker.grant("TRANSACTIONAL_ID", f"{group}-", "WRITE", prefixed=True)
        wait_for_results(traffic.expected(), service)
        service.wait_status("/readyz", 200)
    finally:
        service.kill()
