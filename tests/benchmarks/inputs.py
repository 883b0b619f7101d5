"""The same records in each format, from Kafka to the metrics and in the decoder alone."""

import io
import json
import tempfile
import time
import uuid
from datetime import datetime
from functools import partial
from pathlib import Path

import fastavro
from confluent_kafka import Producer
from google.protobuf import message_factory

from calibmon.config import Settings
from calibmon.config.limits import MOST_RECORDS
from calibmon.config.schema_files import protobuf_type
from calibmon.decode import Decoder, Messages, TopicDecoder
from calibmon.model.records import SIDES
from tests.benchmarks.report import Row, in_turn
from tests.benchmarks.topics import make_messages, total
from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.protoc import descriptor_set
from tests.servers.registry import StandIn
from tests.servers.tools import wait_until

STREAMS, STEPS = 1000, 300
AT_ONCE, ALONE = 5000, 50_000  # messages of a side, for the decoder alone

LABELS = ("model", "kind", "lead_time")
TIME = {"type": "long", "logicalType": "timestamp-millis"}
PROTO = """syntax = "proto3";
message Record {
  string series = 1; int64 valid_time = 2; double value = 3;
  string model = 4; string kind = 5; string lead_time = 6;
}"""


def nested(record):
    station, variable = record["series"].split("/")
    payload = {"at": record["valid_time"], "data": {"variable": variable, "value": record["value"]}}
    meta = {"type": "record", "station": station} | {k: record[k] for k in LABELS if k in record}
    return json.dumps({"meta": meta, "payload": payload}, separators=",:").encode()


def in_milliseconds(record):
    return record | {
        "valid_time": int(datetime.fromisoformat(record["valid_time"]).timestamp() * 1000)
    }


def formats(folder, registry):
    """By name, for each side, the input and the messages. Flat JSON needs no input."""
    found = {name: [] for name in ("flat JSON", "nested JSON", "Avro", "Protobuf")}
    compiled = descriptor_set(folder, PROTO)
    proto = message_factory.GetMessageClass(protobuf_type(compiled, None))
    for number, (side, flat) in enumerate(
        zip(SIDES, make_messages(STREAMS, STEPS, 1), strict=True)
    ):
        records = list(map(json.loads, flat))
        timed = list(map(in_milliseconds, records))
        found["flat JSON"].append((None, flat))

        fields = {"series": "{meta.station}/{payload.data.variable}", "valid_time": "{payload.at}"}
        fields |= {name: f"{{meta.{name}}}" for name in LABELS if name in records[0]}
        fields["value"] = "{payload.data.value}"
        given = {"side": side, "where": {"meta.type": "record"}, "fields": fields}
        found["nested JSON"].append((given, list(map(nested, records))))

        types = dict.fromkeys(records[0], "string") | {
            "valid_time": TIME,
            "value": ["null", "double"],
        }
        listed = [{"name": name, "type": kind} for name, kind in types.items()]
        schema = {"type": "record", "name": "Record", "fields": listed}
        write = partial(avro, registry.add(number, schema), fastavro.parse_schema(schema))
        given = {"side": side, "fields": {name: f"{{{name}}}" for name in types}}
        found["Avro"].append((given | {"format": "avro"}, list(map(write, timed))))

        given |= {"format": "protobuf", "descriptor_set": str(compiled)}
        found["Protobuf"].append(
            (given, [proto(**each).SerializeToString() for each in timed[: ALONE + STREAMS]])
        )
    return found


def avro(prefix, schema, record):
    fastavro.schemaless_writer(out := io.BytesIO(), schema, record)
    return prefix + out.getvalue()


def section(sides, topics, registry):
    if sides[0][0] is None:
        return dict(zip(("forecast_topic", "verification_topic"), topics, strict=True))
    inputs = [given | {"topics": [topic]} for (given, _), topic in zip(sides, topics, strict=True)]
    return {"inputs": inputs, "schema_registry": {"url": registry.url}}


def decoder_rate(sides, registry):
    settings = Settings(kafka=section(sides, SIDES, registry))
    inputs, accepted, seconds = settings.kafka.inputs, 0, 0
    for place, (given, messages) in enumerate(sides):
        decoder = (
            TopicDecoder(settings, [inputs[place]]) if given else Decoder(settings, SIDES[place])
        )
        decoder.decode(Messages(messages[-STREAMS:]))  # it meets each stream once
        began = time.thread_time()
        for start in range(0, ALONE, AT_ONCE):
            accepted += decoder.decode(Messages(messages[start : start + AT_ONCE])).accepted
        seconds += time.thread_time() - began
    assert accepted == 2 * ALONE
    return accepted / seconds


def refusal_seconds(record):
    body = b"[%s]" % b",".join([record] * MOST_RECORDS)
    began = time.thread_time()
    assert len(Decoder(Settings(), "forecast").decode([body]).rejections) == MOST_RECORDS
    return time.thread_time() - began


def filled(broker, sides, registry):
    topics = [broker.create_topic(partitions=3) for _ in sides]
    producer = Producer(
        {"bootstrap.servers": broker.address, "queue.buffering.max.messages": 10**6}
    )
    for topic, (_, messages) in zip(topics, sides, strict=True):
        for message in messages:
            producer.produce(topic, message)
    assert producer.flush(120) == 0
    return section(sides, topics, registry) | {"bootstrap_servers": [broker.address]}


def service_rate(kafka):
    """Records a second, from the start of reading until a scrape shows every pair."""
    config = {"kafka": kafka | {"group_id": uuid.uuid4().hex}}
    with tempfile.TemporaryDirectory() as folder, Service(folder, config) as service:
        pairs = partial(total, service, "calibmon_pairs", 'window="730"')
        wait_until(lambda: pairs() == STREAMS * STEPS, timeout=300, interval=0.1)
        [started] = service.events("started")
        return (
            2
            * STREAMS
            * STEPS
            / (time.time() - datetime.fromisoformat(started["time"]).timestamp())
        )


def beside_flat(what, measures, rounds):
    flat, *others = in_turn(*measures.values(), rounds=rounds)
    for name, ours in zip(list(measures)[1:], others, strict=True):
        yield Row(f"{what}, {name}", "records/s", ours, flat, "flat JSON")


def run():
    with tempfile.TemporaryDirectory() as folder, StandIn() as registry:
        found = formats(folder, registry)
        measures = {name: partial(decoder_rate, sides, registry) for name, sides in found.items()}
        yield from beside_flat(
            "The decoder alone (flat JSON as over HTTP), one record a message", measures, 5
        )
        bad = b'{"series":"a","valid_time":0,"kind":"probability","value":70}'
        times = [refusal_seconds(bad) for _ in range(3)]
        yield Row(f"The decoder refuses {MOST_RECORDS:,} invalid records", "s", times)

        del found["Protobuf"]
        with Broker(Path(folder, "broker")) as broker:
            sections = {name: filled(broker, sides, registry) for name, sides in found.items()}
            measures = {name: partial(service_rate, kafka) for name, kafka in sections.items()}
            yield from beside_flat(f"Kafka to metrics, {STREAMS:,} streams", measures, 3)
