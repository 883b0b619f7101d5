"""A real Apache Kafka: one KRaft node on loopback, from jars that Maven resolves.

`python -m tests.servers.kafka --port 9092` runs one in the foreground; `--fetch` only gets jars.
"""

import argparse
import base64
import contextlib
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition
from kafka import admin as acls
from kafka.errors import RetriableError, UnknownTopicOrPartitionError
from kafka.protocol.consumer import OffsetSpec

from tests.servers.tools import free_port, require, unavailable, wait_until

POM = Path(__file__).with_name("kafka.pom.xml")
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
JAVA_OPTIONS = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
USER, PASSWORD = "calibmon", "correct-horse-battery"

PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAINTEXT",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    "log.cleaner.backoff.ms": 1000,
    "log.index.size.max.bytes": 2**20,
    "num.network.threads": 2,
    "num.io.threads": 4,
}


def fetch():
    """The folder of the broker's jars, resolved on first use into the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "calibmon-tests"
    jars = cache / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if not jars.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as scratch:
            command = [require("mvn"), "-q", "-B", "-f", POM, COPY_JARS]
            command.append(f"-DoutputDirectory={scratch}/jars")
            done = subprocess.run(command, capture_output=True, text=True, timeout=900)
            if done.returncode:
                unavailable(f"Maven could not resolve Apache Kafka:\n{done.stdout[-2000:]}")
            with contextlib.suppress(OSError):  # another process was quicker
                Path(scratch, "jars").rename(jars)
    return jars


class Broker:
    """A broker for the length of a `with` block. Its data outlives `stop` and `restart`.

    With `secure` it also listens at `addresses["SSL"]` (which wants a client certificate),
    `["SASL_PLAINTEXT"]` and `["SASL_SSL"]`. There USER has only the rights that a test grants,
    and `certificate` with `key` serves as authority, server and client alike.
    """

    def __init__(self, folder, port=None, secure=False, properties=None):
        self.folder = Path(folder).absolute()
        self.log = self.folder / "log"
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.addresses = {"PLAINTEXT": self.address}
        if secure:
            for protocol in ("SSL", "SASL_PLAINTEXT", "SASL_SSL"):
                self.addresses[protocol] = f"127.0.0.1:{free_port()}"
        self.secure = secure
        self.properties = properties or {}
        self.process = None

    def __enter__(self):
        self.java = [require("java"), *JAVA_OPTIONS, "-cp", f"{fetch()}/*"]
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            self._format()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process:
            self.process.kill()
            self.process.wait()
        shutil.rmtree(self.folder / "data", ignore_errors=True)

    def start(self):
        command = [*self.java, "kafka.Kafka", self.folder / "server.properties"]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

        def started():
            text = self.log.read_text(errors="replace")
            assert self.process.poll() is None, f"Kafka did not start:\n{text[-3000:]}"
            return "Kafka Server started" in text

        def coordinates():  # the first request about a group sets this up
            with contextlib.suppress(RetriableError):
                return self.committed("any") == {}

        wait_until(started, "Kafka to start", timeout=180, interval=0.1)
        wait_until(coordinates, "the group coordinator")

    def stop(self):
        self.process.terminate()
        self.process.wait(120)

    def restart(self):
        self.stop()
        self.start()

    def admin(self):
        """A client with every right, to use in a `with` block."""
        return KafkaAdminClient(bootstrap_servers=self.address)

    def producer(self, **options):
        """A producer with every right, to use in a `with` block."""
        defaults = {"linger_ms": 5, "batch_size": 2**18, "metrics_enabled": False}
        return KafkaProducer(bootstrap_servers=self.address, **defaults | options)

    def create_topic(self, name=None, partitions=1, configs=None):
        """Makes a topic and returns its name, which is a new one unless given."""
        name = name or f"topic-{uuid.uuid4().hex[:12]}"
        with self.admin() as admin:
            admin.create_topics({name: {"num_partitions": partitions, "configs": configs or {}}})
            admin.wait_for_topics([name], timeout_ms=60_000)
        return name

    def delete_topic(self, name):
        with self.admin() as admin:
            admin.delete_topics([name])
            gone = UnknownTopicOrPartitionError.errno
            wait_until(lambda: admin.describe_topics([name])[0]["error_code"] == gone)

    def send(self, topic, messages, partition=None, key=None, **options):
        """Writes messages (bytes), and waits until the broker has them all."""
        with self.producer(**options) as producer:
            futures = [producer.send(topic, value, key, partition=partition) for value in messages]
            for future in futures:
                future.get(120)

    def grant(self, resource, name, *operations, prefixed=False):
        """Give USER rights, such as grant("TOPIC", "forecasts", "READ")."""
        match = acls.ACLResourcePatternType["PREFIXED" if prefixed else "LITERAL"]
        pattern = acls.ResourcePattern(acls.ResourceType[resource], name, match)
        allow = acls.ACLPermissionType.ALLOW
        rules = [
            acls.ACL(f"User:{USER}", "*", acls.ACLOperation[operation], allow, pattern)
            for operation in operations
        ]
        with self.admin() as admin:
            assert not admin.create_acls(rules)["failed"]

    def committed(self, group):
        """A group's offsets, by topic and partition."""
        with self.admin() as admin:
            return {p: at.offset for p, at in admin.list_group_offsets(group)[group].items()}

    def offsets(self, *topics, which=OffsetSpec.LATEST):
        """The end of each partition of these topics, or its start."""
        with self.admin() as admin:
            partitions = [
                TopicPartition(topic["name"], partition["partition_index"])
                for topic in admin.describe_topics(list(topics))
                for partition in topic["partitions"]
            ]
            found = admin.list_partition_offsets(dict.fromkeys(partitions, which))
        return {partition: at.offset for partition, at in found.items()}

    def expire(self, *topics):
        """Delete every message, as retention does."""
        with self.admin() as admin:
            admin.delete_records(self.offsets(*topics))

    def _format(self):
        controller = f"127.0.0.1:{free_port()}"
        listeners = [f"{name}://{address}" for name, address in self.addresses.items()]
        protocols = ["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in self.addresses)]
        properties = PROPERTIES | {
            "log.dirs": self.folder / "data",
            "controller.quorum.voters": f"1@{controller}",
            "listeners": ",".join([*listeners, f"CONTROLLER://{controller}"]),
            "advertised.listeners": ",".join(listeners),
            "listener.security.protocol.map": ",".join(protocols),
        }
        cluster = "A" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
        file = self.folder / "server.properties"
        command = [*self.java, "kafka.tools.StorageTool", "format", "-t", cluster, "-c", file]
        if self.secure:
            properties |= self._security()
            for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512"):
                command += ["--add-scram", f"{mechanism}=[name={USER},password={PASSWORD}]"]
        properties |= self.properties
        file.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        done = subprocess.run(command, capture_output=True, text=True, timeout=180)
        assert done.returncode == 0, done.stdout + done.stderr

    def _security(self):
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "key.pem"
        command = [require("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes"]
        command += ["-subj", f"/CN={USER}", "-addext", "subjectAltName=IP:127.0.0.1"]
        command += ["-keyout", self.key, "-out", self.certificate]
        subprocess.run(command, check=True, capture_output=True)
        keystore = self.folder / "keystore.pem"
        keystore.write_text(self.key.read_text() + self.certificate.read_text())
        properties = {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keystore,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.certificate,
            "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }
        security = "org.apache.kafka.common.security"
        plain = f'{security}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
        scram = f"{security}.scram.ScramLoginModule required;"
        logins = {"plain": plain, "scram-sha-256": scram, "scram-sha-512": scram}
        for listener in ("sasl_plaintext", "sasl_ssl"):
            for mechanism, login in logins.items():
                properties[f"listener.name.{listener}.{mechanism}.sasl.jaas.config"] = login
        return properties


def main():
    parser = argparse.ArgumentParser(description="Run a throwaway Apache Kafka on loopback.")
    parser.add_argument("--port", type=int, default=9092)
    parser.add_argument("--fetch", action="store_true", help="only resolve the jars")
    options = parser.parse_args()
    if options.fetch:
        print(fetch())
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="calibmon-kafka-") as folder,
        Broker(folder, options.port) as broker,
    ):
        for topic in ("forecasts", "verifications"):
            broker.create_topic(topic)
        print(f"Kafka is ready on {broker.address}, with topics forecasts and verifications.")
        print("Ctrl-C stops it and deletes its data.", flush=True)
        broker.process.wait()
        sys.exit(f"Kafka has stopped:\n{broker.log.read_text()[-3000:]}")


if __name__ == "__main__":
    try:
        main()
    except (AssertionError, pytest.skip.Exception, pytest.fail.Exception) as error:
        sys.exit(str(error))
