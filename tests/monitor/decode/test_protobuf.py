import base64

import pytest
from google.protobuf import message_factory
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from calibmon.config.schema_files import protobuf_type
from calibmon.decode import REASONS
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY
from tests.monitor.decode.cases import NOON, NOW, read, refusals, rows, topic_decoder
from tests.monitor.decode.test_avro import damaged
from tests.servers.protoc import descriptor_set
from tests.servers.registry import StandIn

PROTO = """
syntax = "proto3";
package wx;
import "google/protobuf/duration.proto";
import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";

message Heartbeat { string series = 1; }
message Run {
  enum Kind { MEAN = 0; ENSEMBLE = 1; QUANTILE = 2; }
  message Step {
    google.protobuf.Timestamp valid_time = 1;
    google.protobuf.Duration lead_time = 2;
    Kind kind = 3;
    oneof given { double value = 4; google.protobuf.FloatValue wrapped = 5; }
    repeated double members = 6;
    map<string, double> quantiles = 7;
    double plain = 8;
  }
  string series = 1;
  repeated Step steps = 2;
  google.protobuf.Struct extra = 3;
  Run parent = 4;
}
"""
STEP = {"valid_time": {"seconds": NOW, "nanos": 1000}, "lead_time": {"seconds": 86_400}}
RUN_PREFIX = (7).to_bytes(5) + b"\2\2"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return descriptor_set(tmp_path_factory.mktemp("proto"), PROTO)


def run(compiled, *steps, extra=None):
    kind = message_factory.GetMessageClass(protobuf_type(compiled, "wx.Run"))
    message = kind(series="a", steps=[STEP | step for step in steps])
    if extra:
        message.extra.update(extra)
    return message.SerializeToString()


def decoder(compiled, registry=None, **given):
    usual = {"format": "protobuf", "descriptor_set": compiled, "message": "wx.Run"}
    return topic_decoder(usual | {"side": "forecast", "each": ["steps"]} | given, registry=registry)


def test_times_enums_lists_and_maps(compiled):
    steps = {"value": 0}, {"kind": 1, "members": [1, 3]}, {"kind": 2, "quantiles": {"0.3": 4}}, {}
    decoded = read(decoder(compiled), run(compiled, *steps))
    assert rows(decoded)[0] == (StreamKey("a", "default", "mean", lead=DAY), NOON + 1, "", 0)
    found = [(key.kind, value) for key, *_, value in rows(decoded) if key.kind != "interval"]
    assert found == [("mean", 0), ("mean", 2), ("quantile", 1), ("quantile", 4)]
    assert refusals(decoded) == [(0, 3, "missing_field")]


def test_a_plain_zero_is_a_value_and_a_wrapper_or_struct_is_seen_through(compiled):
    fields = {"series": "{extra.site.0}", "valid_time": "{valid_time}", "kind": "mean"}
    fields["value"] = {"from": ["wrapped", "plain"]}
    message = run(compiled, {"wrapped": {"value": 2}}, {}, extra={"site": ["b"]})
    found = rows(read(decoder(compiled, fields=fields), message))
    assert [(key.series, value) for key, *_, value in found] == [("b", 2), ("b", 0)]


def test_a_registrys_framing_is_seen_and_another_type_is_not_misread(compiled):
    bare = run(compiled, {"value": 1})
    decoded = read(
        decoder(compiled), RUN_PREFIX + bare, (7).to_bytes(5) + b"\0" + bare, b'{"a": 1}'
    )
    assert decoded.accepted == 1
    assert refusals(decoded) == [(1, 0, "unknown_schema"), (2, 0, "unreadable")]
    assert "looks like JSON" in decoded.rejections[1].message


def test_the_type_may_be_named_in_a_header(compiled):
    headers = [[(b"__value_schema_id", RUN_PREFIX[:5] + place)] for place in (b"\2\2", b"\0")]
    decoded = read(decoder(compiled), *[run(compiled, {"value": 1})] * 2, headers=headers)
    assert (decoded.accepted, refusals(decoded)) == (1, [(1, 0, "unknown_schema")])


def test_a_registry_tells_types_apart_that_have_the_same_place(compiled):
    file = protobuf_type(compiled, "wx.Run").file.serialized_pb
    moved = 'package wx; /* message A {} */ enum E {} message Run { string s = 1 [a = "}"]; }'
    schemas = {
        1: (PROTO, b"\2\2"),
        2: (base64.b64encode(file).decode(), b"\2\2"),
        3: (moved, b"\0"),
        4: (PROTO.replace("message Run", "message Other"), b"\2\2"),
        5: (PROTO, b"\4\2\0"),
    }
    with StandIn() as server:
        for number, (text, _) in schemas.items():
            server.answers[f"/schemas/ids/{number}"] = {"schema": text, "schemaType": "PROTOBUF"}
        bare = run(compiled, {"value": 1})
        messages = [number.to_bytes(5) + place + bare for number, (_, place) in schemas.items()]
        decoded = read(decoder(compiled, registry={"url": server.url}), *messages)
    assert decoded.accepted == 3
    named = [each.message.split("'")[1] for each in decoded.rejections]
    assert named == ["wx.Other", "wx.Run.Step"]


def test_confluents_decimal(tmp_path):
    text = """syntax = "proto3"; package confluent.type;
    message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }
    message Row { string series = 1; int64 valid_time = 2; Decimal value = 3; }"""
    given = {"descriptor_set": descriptor_set(tmp_path, text), "message": "confluent.type.Row"}
    kind = message_factory.GetMessageClass(protobuf_type(*given.values()))
    row = kind(series="a", valid_time=NOW, value={"value": b"\xff\x92", "scale": 2})
    decoded = read(topic_decoder({"format": "protobuf"} | given), row.SerializeToString())
    assert rows(decoded) == [("a", NOON, "", -1.1)]


@pytest.mark.parametrize(
    ("given", "mend"),
    [
        ({"message": "Run"}, "such as wx.Run"),
        ({"message": None}, "wx.Heartbeat or wx.Run"),
        ({"each": ["step"]}, "the schema has no field 'step'"),
        ({"where": {"parent.series.x": 1}}, "no field 'parent.series.x'"),
    ],
)
def test_what_the_descriptors_lack_is_refused_at_the_start(compiled, given, mend):
    with pytest.raises(ValidationError, match=mend):
        decoder(compiled, **given)


def test_no_message_raises_or_costs_another(compiled):
    good = run(compiled, {"value": 1}, {"members": [1], "quantiles": {"a": 1}}, extra={"a": [{}]})
    reading = decoder(compiled, withdraw_if={"parent": "x", "extra": "y"})
    expected = rows(read(reading, good))

    @given(damaged(st.sampled_from([good, RUN_PREFIX + good])) | st.binary())
    def check(message):
        decoded = read(reading, message, good)
        assert rows(decoded)[-len(expected) :] == expected
        assert {rejection.reason for rejection in decoded.rejections} <= {*REASONS}

    check()
