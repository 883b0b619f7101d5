import io
import json
import logging
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from calibmon.decode import REASONS, Messages, RegistryDownError
from calibmon.decode.formats import registry
from calibmon.decode.formats.avro.schema import Schema, Unfolded
from calibmon.decode.reasons import RefusedError
from calibmon.model.records import SECOND
from calibmon.model.times import DAY, HOUR
from tests.monitor.decode.cases import NOON, NOW, plain, read, refusals, rows, topic_decoder
from tests.servers.registry import StandIn
from tests.servers.tools import free_port, output_of


def record(name="Reading", **fields):
    listed = [{"name": key, "type": kind} for key, kind in fields.items()]
    return {"type": "record", "name": name, "fields": listed}


def logical(base, name, /, **more):
    return {"type": base, "logicalType": name, **more}


def written(schema, value, named=None):
    fastavro.schemaless_writer(out := io.BytesIO(), fastavro.parse_schema(schema, named), value)
    return out.getvalue()


READING = record(series="string", valid_time="long", value=["null", "double"])
ONE = written(READING, {"series": "a", "valid_time": NOW, "value": 1.0})
VARIABLE_SCALE = record("io.debezium.data.VariableScaleDecimal", scale="int", value="bytes")
ROW = ("a", NOON, "", 1)
WHEN = datetime.fromtimestamp(NOW, UTC)


@pytest.fixture
def server():
    registry.shared.cache_clear()
    with StandIn() as running:
        yield running


def from_registry(server, login=None, **given):
    return topic_decoder({"format": "avro"} | given, registry={"url": server.url} | (login or {}))


def from_file(tmp_path, schema, **given):
    (path := tmp_path / "s.avsc").write_text(json.dumps(schema))
    return topic_decoder({"format": "avro", "schema_file": path} | given)


@pytest.mark.parametrize(
    ("field", "kind", "sent", "expected"),
    [
        ("valid_time", logical("long", "timestamp-millis"), 1000, SECOND),
        ("valid_time", ["null", logical("long", "timestamp-micros")], WHEN, NOON),
        ("valid_time", logical("long", "local-timestamp-nanos"), (NOON + 1) * 1000, NOON + 1),
        ("valid_time", logical("int", "date"), date(1969, 12, 31), -DAY),
        ("valid_time", {"type": "int", "connect.name": "io.debezium.time.Date"}, 3, 3 * DAY),
        ("valid_time", logical("long", "unheard-of"), NOW, NOON),
        ("valid_time", ["long", "string"], "2026-03-02T12:00Z", NOON),
        ("value", logical("bytes", "decimal", precision=5, scale=2), Decimal("-1.10"), -1.1),
        ("value", logical("fixed", "decimal", name="D", size=4, precision=5), Decimal(7), 7),
        ("value", VARIABLE_SCALE, {"scale": 2, "value": b"\xff\x92"}, -1.1),
        ("value", logical("bytes", "big-decimal"), b"\2\x0b\1", 110),
        ("value", ["null", "float", "string"], 0.5, 0.5),
        ("value", ["null", "double"], None, None),
        ("value", "double", float("nan"), None),
        ("value", "boolean", True, 1),
        ("series", {"type": "enum", "name": "E", "symbols": ["x", "y"]}, "y", "y"),
        ("series", logical("string", "uuid"), UUID(int=1), str(UUID(int=1))),
        ("series", ["long", "string"], "Köln", "Köln"),
        ("series", "long", 2**62 + 1, str(2**62 + 1)),
    ],
)
def test_logical_types_and_unions(tmp_path, field, kind, sent, expected):
    schema = record(**{"series": "string", "valid_time": "long", "value": "int", field: kind})
    message = written(schema, {"series": "a", "valid_time": NOW, "value": 1, field: sent})
    found = rows(read(from_file(tmp_path, schema), message))
    place = ["series", "valid_time", "id", "value"].index(field)
    assert [row[place] for row in found] == [expected]


def test_a_unit_is_only_for_numbers_whose_schema_gives_none(server):
    fields = {"series": "a", "kind": "mean", "value": "{value}"}
    fields |= {name: {"from": name, "unit": "h"} for name in ("valid_time", "lead_time")}
    old = record(value="int", valid_time="long", lead_time="int")
    new = record(
        value="int",
        valid_time=logical("long", "timestamp-millis"),
        lead_time=logical("fixed", "duration", name="Lead", size=12),
    )
    day = bytes(4) + (1).to_bytes(4, "little") + bytes(4)
    decoded = read(
        from_registry(server, side="forecast", fields=fields),
        server.add(1, old)
        + written(old, {"value": 1, "valid_time": NOON // HOUR, "lead_time": 24}),
        server.add(2, new) + written(new, {"value": 2, "valid_time": WHEN, "lead_time": day}),
    )
    assert [(key.lead, time) for key, time, *_ in rows(decoded)] == [(DAY, NOON)] * 2


def test_schemas_may_alternate_and_each_is_fetched_once(server):
    new = record(note="string", value="float", valid_time="string", series="string")
    other = {"note": "", "value": 2, "valid_time": "2026-03-02T12:00Z", "series": "a"}
    messages = [server.add(1, READING) + ONE, server.add(300, new) + written(new, other)] * 40
    for _ in range(2):
        assert rows(read(from_registry(server), *messages)) == [ROW, (*ROW[:3], 2)] * 40
    assert server.asked == ["/schemas/ids/1", "/schemas/ids/300"]


def test_the_id_may_be_in_a_header(server):
    prefix, guid = server.add(1, READING), UUID(int=5)
    server.answers[f"/schemas/guids/{guid}"] = server.answers["/schemas/ids/1"]
    headers = [[(b"__value_schema_id", prefix)], [], [(b"__value_schema_id", b"\1" + guid.bytes)]]
    decoder = from_registry(server)
    assert "headers" in decoder.wants
    assert rows(read(decoder, ONE, prefix + ONE, ONE, headers=headers)) == [ROW] * 3


def test_a_guid_may_stand_before_the_payload_and_a_key_may_be_framed_text(server, tmp_path):
    guid = UUID(int=5)
    server.add(1, READING)
    server.answers[f"/schemas/guids/{guid}"] = server.answers["/schemas/ids/1"]
    message = b"\1" + guid.bytes + ONE
    assert rows(read(from_file(tmp_path, READING, framed=True), message)) == [ROW]
    fields = {"series": "{@key}", "valid_time": "{valid_time}", "value": "{value}"}
    keys = [server.add(2, "string") + written("string", "a"), b"a"]
    keys.append(server.add(3, {"type": "string"}, schemaType="JSON") + b'"a"')
    assert rows(read(from_registry(server, fields=fields), *[message] * 3, keys=keys)) == [ROW] * 3


def test_an_id_is_looked_up_in_the_context_of_its_topics_subject(server):
    other = record(value="int", valid_time="long", series="string")
    message = server.add(1, READING) + written(
        other, {"series": "a", "valid_time": NOW, "value": 1}
    )
    for subject in ("t-value", ":.wx:"):
        server.answers[f"/schemas/ids/1?subject={subject}"] = {"schema": json.dumps(other)}
    server.faults["/schemas/ids/1?subject=:.wx:t-value"] = 404, {"error_code": 40403}
    assert rows(read(from_registry(server), message, topics=["t"])) == [ROW]
    assert rows(read(from_registry(server, {"context": ".wx"}), message, topics=["t"])) == [ROW]


def test_confluent_cloud_gets_its_headers(server):
    login = {"token": "t", "logical_cluster": "lsrc-1", "identity_pool_id": "pool-2"}
    server.login = "Bearer t"
    read(from_registry(server, login), server.add(1, READING) + ONE)
    assert server.headers["target-sr-cluster"] == "lsrc-1"
    assert server.headers["Confluent-Identity-Pool-Id"] == "pool-2"


@pytest.mark.parametrize("may_list", [True, False])
@pytest.mark.parametrize(
    ("path", "fault", "words"),
    [
        ("/schemas/ids/2", (404, b"<html>"), "has no schema 2"),
        ("/schemas/ids/2", (403, {"error_code": 40301}), "does not let this login read schema 2"),
        ("/schemas/ids/2", (500, {"error_code": 50001}), "status 500"),
        ("/schemas/ids/2", (200, {"other": 1}), "no schema for schema 2"),
        ("/subjects/s/versions/1", (404, {"error_code": 40402}), "version 1 of 's'"),
    ],
)
def test_a_fault_of_one_schema_costs_only_its_messages(
    server, monkeypatch, path, fault, words, may_list
):
    monkeypatch.setattr(registry, "GRACE", 0)
    bad = server.add(2, READING, references=[{"name": "S", "subject": "s", "version": 1}])
    server.faults[path] = fault
    if not may_list:
        server.faults["/subjects"] = 403, {"error_code": 40301}
        server.answers["/schemas/types"] = ["AVRO"]
    messages = bad + ONE, (2**31).to_bytes(5) + ONE, server.add(1, READING) + ONE
    decoded = read(from_registry(server), *messages)
    assert rows(decoded) == [ROW]
    assert refusals(decoded) == [(0, 0, "unknown_schema"), (1, 0, "unknown_schema")]
    assert words in decoded.rejections[0].message


def test_a_batch_of_junk_ids_is_taken_a_little_at_a_time(server, monkeypatch):
    monkeypatch.setattr(registry, "GRACE", 0)
    monkeypatch.setattr(registry, "ASKING_AT_ONCE", 0.05)
    decoder, junk = from_registry(server), [n.to_bytes(5) + ONE for n in range(2, 5000)]
    assert decoder.attempt(Messages(junk)) is None
    assert 0 < len(server.asked) < len(junk)


def test_references_arrays_maps_and_avro_keys(server):
    step = record("wx.Step", valid_time="long", values={"type": "map", "values": "double"})
    run = record("Run", steps={"type": "array", "items": "wx.Step"})
    server.answers["/subjects/wx%2Fstep/versions/2"] = {"schema": json.dumps(step)}
    references = [{"name": "wx.Step", "subject": "wx/step", "version": 2}]
    fastavro.parse_schema(step, named := {})
    steps = [{"valid_time": NOW, "values": {"t2m": value}} for value in (1, 2)]
    message = server.add(1, run, references=references) + written(run, {"steps": steps}, named)
    key = server.add(2, record("Key", site="string")) + written("string", "a")
    fields = {"series": "{@key.site}", "valid_time": "{valid_time}", "value": "{values.t2m}"}
    decoder = from_registry(server, each=["steps"], fields=fields)
    assert rows(read(decoder, message, keys=[key])) == [ROW, (*ROW[:3], 2)]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ((503, b""), "status 503"),
        ((500, {"error_code": 50001}), "status 500"),
        ((429, b""), "status 429; it limits the rate"),
        ((403, {"error_code": 40301}), "check its login"),
        ((404, b"<html>"), "check its url"),
        ((404, {"error_code": 404}), "check its url"),
        ((200, b"<html>"), "check its url"),
        ((200, {"other": 1}), "does not answer as Confluent's API does"),
    ],
)
def test_a_registry_in_trouble_rejects_nothing(server, fault, cause):
    decoder, message = from_registry(server), server.add(1, READING) + ONE
    server.fault = fault
    with pytest.raises(RegistryDownError, match=cause):
        read(decoder, message)
    server.fault = None
    assert rows(read(decoder, message)) == [ROW]
    server.fault = fault
    assert rows(read(from_registry(server), message)) == [ROW]


def test_nor_does_one_that_is_gone_or_has_lost_its_schemas(server, monkeypatch):
    monkeypatch.setattr(registry, "GRACE", 0)
    gone = topic_decoder({"format": "avro"}, registry={"url": f"http://127.0.0.1:{free_port()}"})
    with pytest.raises(RegistryDownError, match="cannot be reached"):
        read(gone, bytes(5) + ONE)
    server.answers["/subjects"] = []
    with pytest.raises(RegistryDownError, match="is empty"):
        read(from_registry(server), bytes(5) + ONE)


def test_an_id_that_the_registry_denies_is_waited_for_and_then_costs_only_itself(
    server, monkeypatch
):
    decoder = from_registry(server)
    messages = [(9).to_bytes(5) + ONE, server.add(1, READING) + ONE, b'{"a": 1}', ONE, b""]
    messages += [server.add(2, "syntax", schemaType="PROTOBUF"), server.add(3, {"type": "no"})]
    with pytest.raises(RegistryDownError, match="does not have schema 9 yet"):
        read(decoder, *messages)
    monkeypatch.setattr(registry, "GRACE", 0)
    decoded = read(decoder, *messages)
    assert rows(decoded) == [ROW]
    causes = [
        "no schema 9",
        "looks like JSON",
        "schema_file",
        "no schema id",
        "PROTOBUF",
        "not valid",
    ]
    for rejection, cause in zip(decoded.rejections, causes, strict=True):
        assert cause in rejection.message


@pytest.mark.parametrize(
    ("login", "header"),
    [
        ({"username": "me", "password": "hunter2"}, "Basic bWU6aHVudGVyMg=="),
        ({"token": "hunter2"}, "Bearer hunter2"),
    ],
)
def test_logins_over_tls_and_no_secret_in_an_error_or_a_log(tmp_path, caplog, login, header):
    caplog.set_level(logging.DEBUG)
    files = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=r -addext subjectAltName=IP:127.0.0.1"
    output_of("openssl", *request.split(), "-out", files[0], "-keyout", files[1])
    with StandIn(files) as server:
        message, server.login = server.add(1, READING) + ONE, "another"
        with pytest.raises(RegistryDownError, match="CERTIFICATE_VERIFY_FAILED"):
            read(from_registry(server, login), message)
        decoder = from_registry(server, login | {"tls": {"ca_file": files[0]}})
        with pytest.raises(RegistryDownError, match="check its login") as raised:
            read(decoder, message)
        server.login = header
        assert rows(read(decoder, message)) == [ROW]
    for secret in "hunter2", header.split()[1]:
        assert secret not in f"{raised.value} {caplog.text}"


def test_a_renewed_token_file_is_taken_up(server, tmp_path):
    (file := tmp_path / "token").write_text("old\n")
    decoder, server.login = from_registry(server, {"token_file": file}), "Bearer new"
    file.write_text("bad\nhunter2")
    with pytest.raises(RegistryDownError) as raised:
        read(decoder, server.add(1, READING) + ONE)
    assert "hunter2" not in str(raised.value)
    file.write_text("new\n")
    assert rows(read(decoder, server.add(1, READING) + ONE)) == [ROW]


def test_with_a_file_the_five_bytes_must_be_declared(tmp_path):
    framed = (7).to_bytes(5) + ONE
    decoded = read(from_file(tmp_path, READING), ONE, framed, ONE + b"x", ONE[:-1])
    assert (rows(decoded), decoded.unreadable) == ([ROW], 3)
    assert "framed: true" in decoded.rejections[0].message
    decoded = read(from_file(tmp_path, READING, framed=True), ONE, framed)
    assert (rows(decoded), refusals(decoded)) == ([ROW], [(0, 0, "unreadable")])


def test_a_path_that_the_files_schema_lacks_is_refused_at_the_start(tmp_path):
    schema = record("Run", steps={"type": "array", "items": ["null", READING]})
    from_file(tmp_path, schema, each=["steps"])
    with pytest.raises(ValidationError, match="the schema has no field 'series'"):
        from_file(tmp_path, schema)


def test_a_message_may_be_an_array_of_records(tmp_path):
    schema = {"type": "array", "items": READING}
    message = written(schema, [{"series": "a", "valid_time": NOW, "value": v} for v in (1, 2)])
    assert plain(read(from_file(tmp_path, schema), message).batch.value) == [1, 2]


@st.composite
def damaged(draw, messages):
    message = draw(messages)
    place = draw(st.integers(0, len(message)))
    junk = draw(st.binary(max_size=3) | st.just(b"\xff" * 9 + b"\x7f") | st.just(b"\x80" * 12))
    return message[:place] + junk + message[place + draw(st.integers(0, 3)) :]


def test_a_damaged_message_costs_only_itself_in_a_batch_of_any_size(tmp_path):
    fields = {"series": "a", "valid_time": "{valid_time}", "value": "{value}", "id": "{id}"}
    schema = record(id=logical("fixed", "uuid", name="Id", size=16), valid_time="long", value="int")
    decoder = from_file(tmp_path, schema, fields=fields)
    good = bytes(16) + written("long", NOW) + b"\2"
    for cut in range(len(good)):
        decoded = read(decoder, *[good] * 40, good[:cut], good)
        assert (decoded.accepted, refusals(decoded)) == (41, [(40, 0, "unreadable")])


TREE = record("Node", value="double", children={"type": "array", "items": ["null", "Node"]})
TREES = st.recursive(
    st.none(),
    lambda inner: st.fixed_dictionaries({"value": st.floats(), "children": st.lists(inner)}),
).map(lambda tree: written(TREE, {"value": 1, "children": [tree]}))


@given(damaged(TREES) | st.binary())
def test_any_bytes_are_read_or_refused(message):
    try:
        found = Schema(TREE).read(message, Unfolded()).keys()
    except RefusedError as error:
        found = error.reason
    assert found in (*REASONS, {"value", "children"})
