"""`calibmon send` to a real broker."""

import json

from kafka import KafkaConsumer, TopicPartition

from tests.servers.calibmon import run
from tests.servers.tools import wait_until

OPTIONS = "--kind probability --forecast fc --observed obs --time time --series {site}"


def table(folder):
    rows = [f"{10**9 + k},{'ab'[k % 2]},{k % 2},0.5\n" for k in range(300)]
    rows += ["1100000000,a,0.5,0.5\n", "1100000001,a,1,1.2\n"]
    (folder / "t.csv").write_text("time,site,obs,fc\n" + "".join(rows))
    return folder / "t.csv"


def test_records_arrive_packed_and_keyed_and_rejections_are_foreseen(broker, tmp_path):
    topics = broker.create_topic(partitions=3), broker.create_topic()
    to = [
        "--kafka",
        broker.address,
        "--forecast-topic",
        topics[0],
        "--verification-topic",
        topics[1],
    ]
    result = run("send", table(tmp_path), *OPTIONS.split(), *to, "--batch", 100)
    assert result.returncode == 0, result.stderr
    assert "Sent 302 forecasts and 302 verifications to Kafka." in result.stderr
    assert "will reject 1 verification as not_binary; first line 302" in result.stderr
    assert "line 303" in result.stderr

    consumer = KafkaConsumer(bootstrap_servers=broker.address, auto_offset_reset="earliest")
    consumer.assign(
        [*(TopicPartition(topics[0], k) for k in range(3)), TopicPartition(topics[1], 0)]
    )
    messages = []

    def all_eight():
        messages.extend(m for polled in consumer.poll(1000).values() for m in polled)
        return len(messages) == 8

    wait_until(all_eight, "two messages for each side of each series", 120)
    consumer.close()
    records = [(m.key, json.loads(line)) for m in messages for line in m.value.splitlines()]
    assert len(records) == 604
    assert all(key.decode() == record["series"] for key, record in records)
