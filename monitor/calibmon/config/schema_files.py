"""The Avro schemas and Protobuf descriptor sets that inputs name. All errors are ValueError."""

import json
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from calibmon.config.templates import Steps
from calibmon.support import extras
from calibmon.support.text import show

_PROTOC = "make it with: protoc --include_imports --descriptor_set_out=FILE your.proto"


def avro_schema(path: Path) -> Any:
    """As JSON. A registry's answer, which holds the schema as text, will do too."""
    fastavro, data = extras.load("fastavro"), _read("schema_file", path)
    try:
        schema = json.loads(data)
        if isinstance(schema, dict) and "type" not in schema and "schema" in schema:
            schema = json.loads(schema["schema"])
        fastavro.parse_schema(schema)
    except Exception as error:  # fastavro has no common base for its errors
        raise ValueError(f"schema_file is not an Avro schema: {show(str(error))}") from None
    return schema


def avro_has(schema: Any, steps: Steps) -> bool:
    """Whether a record of this schema can have a field at that path."""
    named: dict[str, Any] = {}

    def has(node: Any, steps: Steps) -> bool:
        node = named.get(node, node) if isinstance(node, str) else node
        if not steps:
            return True
        if isinstance(node, list):
            return any(has(branch, steps) for branch in node)
        match node:
            case {"type": "array", "items": items}:
                return has(items, steps[steps[0].isdigit() :])
            case {"type": "map"}:
                return True
            case {"fields": fields}:
                return any(f["name"] == steps[0] and has(f["type"], steps[1:]) for f in fields)
        return False

    return has(extras.load("fastavro").parse_schema(schema, named), steps)


def protobuf_type(path: Path, name: str | None) -> Any:
    """The descriptor of the message. Its name may be left out if the last file has only one."""
    pool = extras.load("google.protobuf.descriptor_pool").DescriptorPool()
    files = extras.load("google.protobuf.descriptor_pb2").FileDescriptorSet()
    data = _read("descriptor_set", path)
    try:
        files.ParseFromString(data)
        added = [pool.AddSerializedFile(file.SerializeToString()) for file in files.file]
        last = list(added[-1].message_types_by_name.values())
    except Exception:  # TypeError, DecodeError and others, by the library's implementation
        raise ValueError(f"descriptor_set is not a complete descriptor set; {_PROTOC}") from None
    if name is None and len(last) == 1:
        return last[0]
    try:
        return pool.FindMessageTypeByName(name or "")
    except KeyError:
        known = [kind.full_name for file in added for kind in file.message_types_by_name.values()]
        likely = get_close_matches(name or "", known, 3, 0.5) or [kind.full_name for kind in last]
        raise ValueError(f"message must name a type, such as {' or '.join(likely[:3])}") from None


def protobuf_has(descriptor: Any, steps: Steps) -> bool:
    for step in steps:
        if step.isdigit():
            continue
        if descriptor is None:
            return False
        if descriptor.GetOptions().map_entry or descriptor.full_name == "google.protobuf.Struct":
            return True
        if (field := descriptor.fields_by_name.get(step)) is None:
            return False
        descriptor = field.message_type
    return True


def _read(key: str, path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"{key} cannot be read: {error.strerror}") from None
