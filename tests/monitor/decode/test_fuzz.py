"""Damaged messages in every format. None may make a decoder fail, or cost another message."""

import json
import random
import re

import pytest

from calibmon.config import Settings
from calibmon.decode import REASONS, Decoder, Messages
from calibmon.decode.formats import protobuf_types
from calibmon.decode.formats.registry import Registered
from calibmon.heap.record_batches import BatchInfo, Unpacked, Values
from calibmon.sources.kafka.chunks import unpack
from calibmon.sources.kafka.patches import packed_records
from tests import fuzzing
from tests.monitor.decode import test_protobuf as proto
from tests.monitor.decode.cases import FORECAST, NOW, VERIFICATION, rows, text, topic_decoder
from tests.monitor.decode.test_avro import VARIABLE_SCALE, from_file, logical, record, written
from tests.monitor.sources.kafka.batches import chunk
from tests.servers.protoc import descriptor_set

pytestmark = pytest.mark.fuzz

JUNK = [
    *(bytes([byte]) for byte in b'\0\1\x7f\x80\xff"\\{}[],:\n-'),
    *(b"\xff" * 9 + b"\x7f", b"\x80" * 12, b"\xef\xbb\xbf", b"\\ud800", b"[" * 1100, b"9" * 400),
]
ODD_VALUES = [
    *b'null true NaN -Infinity 1e999 -1e308 1e-320 0 -1 0.5 [] {} [[]] [null,"1",{}]'.split(),
    *b'"" "x" "==" "==none" "1e400" "\\ud800" "\\u0000" "P1M" "-1h" "\\u0663" "1_0"'.split(),
    *b'"0001-01-01" "9998-12-31T24:00" "2025-10-26T02:30" 9007199254740993 {"0.5":{}}'.split(),
    *(b'"%s"' % kind for kind in b"ensemble normal interval quantile categorical".split()),
    b"1" + b"0" * 400,
]
VALUE = re.compile(rb'(?<=: )(?:"[^"]*"|[\w.+-]+|\[[^][]*\]|\{[^{}]*\})')

FORECASTS = [
    FORECAST,
    FORECAST | {"kind": "probability", "value": 0.5, "threshold": ">=1", "id": 7},
    FORECAST | {"kind": "interval", "level": 0.8, "lower": 1, "upper": 2},
    FORECAST | {"kind": "normal", "sd": 1, "issue_time": "2026-03-01T12:00:00", "lead_time": None},
    FORECAST | {"kind": "ensemble", "members": [1, None, 3]},
    FORECAST | {"kind": "quantile", "quantiles": {"0.1": 1, "0.9": 2}},
    FORECAST | {"kind": "categorical", "probabilities": {"a": 0.5, "b": 0.5}},
]
MONITORS = [{"missing_values": [-1], "outcomes": {"x": 1}, "ensemble": {"thresholds": [0]}}]


def damaged(message, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        start = draw.randrange(len(message) + 1)
        end, new = start + draw.choice([0, 1, 1, 3, 30, 10_000]), b""
        if (values := list(VALUE.finditer(message))) and draw.random() < 0.7:
            (start, end), new = draw.choice(values).span(), draw.choice(ODD_VALUES)
        elif draw.random() < 0.8:
            new = draw.choice([draw.choice(JUNK), draw.randbytes(1), message[start // 2 : start]])
        message = message[:start] + new + message[end:]
    return message


def flat(side, records):
    messages = [*map(text, records), json.dumps(records).encode(), b"\n".join(map(text, records))]
    return Decoder(Settings(monitors=MONITORS), side), messages


def nested(_):
    fields = {name: f"{{{name}}}" for each in FORECASTS for name in each}
    for name in ("value", "members", "quantiles", "probabilities", "threshold", "level"):
        fields[name] = {"from": name, "scale": 0.5}
    fields["series"] = "{@key}/{meta.0.site}"
    fields["valid_time"] = {"from": "valid_time", "zone": "Europe/Berlin", "unit": "days"}
    fields["issue_time"] = {"from": "issue_time", "zone": "America/Santiago"}
    fields["lead_time"] = {"from": "lead_time", "unit": "h"}
    given = {"side": "forecast", "each": "all", "withdraw_if": {"op": "d"}, "fields": fields}
    messages = [text({"meta": [{"site": 1}], "op": "c", "all": [each]}) for each in FORECASTS]
    return topic_decoder(given, monitors=MONITORS), messages


def avro(folder):
    step = record(
        "Step",
        valid_time=[logical("long", "timestamp-micros"), logical("int", "date")],
        id=logical("fixed", "uuid", name="Id", size=16),
        value=["null", VARIABLE_SCALE, logical("bytes", "big-decimal"), "double", "string"],
        more={"type": "map", "values": ["null", "Step"]},
    )
    schema = record(series="string", steps={"type": "array", "items": step})
    usual = {"valid_time": 20_000, "id": bytes(16), "more": {}}
    steps = [usual | {"value": v} for v in (None, {"scale": 1, "value": b"a"}, b"\2a\2", 1.5, "a")]
    steps.append(steps[0] | {"more": {"a": steps[1]}})
    messages = [written(schema, {"series": "a", "steps": [each]}) for each in steps]
    return from_file(folder, schema, each="steps"), messages


def protobuf(folder):
    compiled = descriptor_set(folder, proto.PROTO)
    steps = {"value": 1}, {"kind": 1, "members": [1, 2]}, {"kind": 2, "quantiles": {"0.5": 1}}
    bare = proto.run(compiled, *steps, extra={"a": [{}]})
    return proto.decoder(compiled, withdraw_if={"extra": "y"}), [bare, proto.RUN_PREFIX + bare]


FORMATS = {
    "forecasts": lambda _: flat("forecast", FORECASTS),
    "verifications": lambda _: flat("verification", [VERIFICATION, VERIFICATION | {"id": "a"}]),
    "nested JSON": nested,
    "Avro": avro,
    "Protobuf": protobuf,
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_message_costs_only_itself(name, tmp_path, caplog):
    (decoder, messages), draw = FORMATS[name](tmp_path), random.Random(fuzzing.SEED)

    def decode(*values):
        return decoder.decode(Messages(values, [b"key"] * len(values)), NOW)

    expected = {message: rows(decode(message)) for message in messages}
    assert all(expected.values())
    for _ in range(fuzzing.examples(500)):
        good, bad = draw.choice(messages), damaged(draw.choice(messages), draw)
        decoded = decode(bad, good)
        assert "Traceback" not in caplog.text, bad
        assert rows(decoded)[-len(expected[good]) :] == expected[good], bad
        for rejection in decoded.rejections:
            assert (rejection.message_index, rejection.reason in REASONS) == (0, True), bad


def test_the_compiled_reader_of_json_agrees_with_the_plain_one(caplog):
    plain, compiled = (Decoder(Settings(), "forecast", compiled=c) for c in (False, True))
    draw = random.Random(fuzzing.SEED)
    for _ in range(fuzzing.examples(500)):
        values = [text(), damaged(draw.choice([text(), b"[%s, %s]" % (text(), text())]), draw)]
        packed = Values(unpack([chunk([(0, None, value) for value in values])]))
        expected, found = plain.decode(values, NOW), compiled.decode(packed, NOW)
        assert (rows(found), found.rejections) == (rows(expected), expected.rejections), values
    assert "Traceback" not in caplog.text


def test_a_damaged_record_batch_is_never_read_beyond_its_end():
    messages = [(5, b"key", b"value", [("a", b"b"), ("c", None)]), (6, None, None, [])] * 2
    whole, draw = bytes(packed_records(chunk(messages).batch)), random.Random(fuzzing.SEED)
    for _ in range(fuzzing.examples(2000)):
        bad = damaged(whole, draw)
        infos = [BatchInfo(len(body), len(messages), 0, 0, 0, True) for body in (bad, whole)]
        found, skipped = Unpacked.walk([bad, whole], infos)
        assert skipped in ([], [0])
        assert found.values()[-4:] == [b"value", None] * 2
        parts = [*found.keys()[:-4], *found.values()[:-4]]
        parts += [part for headers in found.headers()[:-4] for pair in headers for part in pair]
        assert all(part in bad for part in parts if part), bad


def test_any_text_of_a_protobuf_schema_gives_some_types():
    draw = random.Random(fuzzing.SEED)
    for _ in range(fuzzing.examples(500)):
        schema = damaged(proto.PROTO.encode(), draw).decode(errors="replace")
        types = protobuf_types.types_of(Registered("", "PROTOBUF", schema, []))
        assert all(name.rpartition(".")[2] in schema for name in types.values())
