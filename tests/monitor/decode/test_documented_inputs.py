"""The inputs of docs/inputs.md work as written, on the messages beside them."""

import json
import re

from calibmon.config import load
from calibmon.config.limits import MOST_RECORDS
from calibmon.decode import TopicDecoder, bounds
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY
from calibmon.support.text import MISSING_WORDS
from tests.monitor.decode.cases import read, rows
from tests.monitor.decode.test_avro import written
from tests.servers.registry import StandIn
from tests.servers.tools import ROOT

PAGE = (ROOT / "docs" / "inputs.md").read_text()
TIME = 1_735_732_800 * SECOND


def block(heading, language):
    return re.search(rf"(?s)\n## {heading}\n.*?```{language}\n(.*?)```", PAGE)[1]


def found(tmp_path, heading, messages=None, variables=(), **parts):
    (tmp_path / "c.yaml").write_text(block(heading, "yaml"))
    settings = load(tmp_path / "c.yaml", dict(variables))
    messages = messages or block(heading, "json").encode().splitlines()
    decoded = read(TopicDecoder(settings, settings.kafka.inputs), *messages, **parts)
    assert decoded.rejections == []
    return [(target, time, value) for target, time, _, value in rows(decoded)]


def test_the_first_example(tmp_path):
    stream = StreamKey("bremen/rain", "ifs", "probability")
    parts = {"keys": [b"bremen"], "headers": [[(b"model", b"ifs")]]}
    expected = [(stream, 20_089 * DAY, 0.7), (stream, 20_090 * DAY, 0)]
    assert found(tmp_path, "An input", **parts) == expected


def test_kafka_connect(tmp_path):
    stream = StreamKey("bremen/t2m", "default", "mean")
    assert found(tmp_path, "Kafka Connect") == [(stream, TIME, 7.1)]


def test_debezium_with_its_tombstone_and_with_schemas(tmp_path):
    messages = block("Debezium", "json").encode().splitlines()
    expected = [("bremen/t2m", TIME, 6.4), ("bremen/t2m", TIME, None)]
    assert found(tmp_path, "Debezium", [*messages, None]) == expected
    wrapped = [b'{"schema": {}, "payload": %s}' % message for message in messages]
    each = {"CALIBMON_KAFKA__INPUTS__0__EACH": "payload"}
    assert found(tmp_path, "Debezium", [*wrapped, None], each) == expected


def test_cloudevents(tmp_path):
    stream = StreamKey("bremen/t2m", "ifs", "mean")
    assert found(tmp_path, "CloudEvents") == [(stream, TIME, 7.1), ("bremen/t2m", TIME, 6.4)]


def test_avro(tmp_path):
    schema = json.loads(block("Avro", "json"))
    message = written(schema, {"station": "bremen", "at": TIME // 1000, "t2m": 6.4})
    with StandIn() as server:
        url = {"CALIBMON_KAFKA__SCHEMA_REGISTRY__URL": server.url}
        messages = [server.add(1, schema) + message]
        assert found(tmp_path, "Avro", messages, url) == [("bremen/t2m", TIME, 6.4)]


def test_the_limits_and_the_missing_words_are_those_in_force():
    assert f"| Values | {bounds.MOST_VALUES:,}" in PAGE
    assert f"| Objects and lists | {bounds.MOST_CONTAINERS:,}" in PAGE
    assert bounds.MOST_CONTAINERS > MOST_RECORDS
    messages = (ROOT / "docs" / "messages.md").read_text().lower()
    assert [word for word in MISSING_WORDS if word and f"`{word}`" not in messages] == []
