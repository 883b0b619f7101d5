"""Avro's logical types, as the plain values that a record's fields take."""

import io
import struct
from collections.abc import Callable
from typing import Any
from uuid import UUID

import fastavro

from calibmon.decode.formats.documents import LocalSeconds, Seconds, decimal

_PER_SECOND = {"millis": 1e3, "micros": 1e6, "nanos": 1e9}
# Debezium names its own types for times, and sets no logical type.
_CONNECT = {
    "io.debezium.time.Date": "date",
    "io.debezium.time.Timestamp": "local-timestamp-millis",
    "io.debezium.time.MicroTimestamp": "local-timestamp-micros",
    "io.debezium.time.NanoTimestamp": "local-timestamp-nanos",
    "io.debezium.time.MicroDuration": "time-micros",
    "io.debezium.data.VariableScaleDecimal": "decimal",
}


def name_of(schema: dict[str, Any]) -> str:
    full_name = ".".join(str(schema[key]) for key in ("namespace", "name") if key in schema)
    connect_name = str(schema.get("connect.name", full_name))
    return str(schema.get("logicalType") or _CONNECT.get(connect_name, ""))


def converter(name: str, schema: dict[str, Any]) -> Callable[[Any], Any] | None:
    """None for a type that is not known, which the specification says to read as its base."""
    what, _, unit = name.removeprefix("local-").partition("-")
    match schema["type"], what:
        case "int" | "long", "timestamp" | "time" if unit in _PER_SECOND:
            kind = LocalSeconds if name.startswith("local") else Seconds
            return lambda count: kind(count / _PER_SECOND[unit])
        case "int", "date":
            return lambda days: LocalSeconds(days * 86_400)
        case "bytes" | "fixed", "decimal" if schema.get("scale", 0) in range(1000):
            return lambda data: decimal(data, schema.get("scale", 0))
        case "bytes", "big" if unit == "decimal":
            return _big_decimal
        case "record", "decimal" if {f["name"] for f in schema["fields"]} == {"scale", "value"}:
            return lambda record: decimal(record["value"], record["scale"])
        case "fixed", "uuid" if schema["size"] == 16:
            return lambda data: str(UUID(bytes=data))
        case "fixed", "duration" if schema["size"] == 12:
            return _duration
    return None


def _big_decimal(data: bytes) -> float:
    """It holds the digits as Avro's bytes, and then the scale as Avro's int."""
    source = io.BytesIO(data)
    digits: Any = fastavro.schemaless_reader(source, "bytes")
    scale: Any = fastavro.schemaless_reader(source, "int")
    return decimal(digits, scale)


def _duration(data: bytes) -> Seconds | str:
    months, days, milliseconds = struct.unpack("<3I", data)
    return f"P{months}M" if months else Seconds(days * 86_400 + milliseconds / 1000)
