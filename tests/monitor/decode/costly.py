"""Small messages that unfold to a great deal. Each function gives an input and a message."""

import json
from pathlib import Path

from tests.monitor.decode.test_avro import record, written

START = 1_700_000_000


def as_json(value):
    return json.dumps(value, separators=",:").encode()


def shared_members(times, members=9000):
    fields = {"series": "a", "valid_time": "{t}", "kind": "ensemble"}
    fields["members"] = {"from": "m", "offset": -273.15}
    message = {"t": [START + 3600 * i for i in range(times)], "m": [i % 10 for i in range(members)]}
    return {"side": "forecast", "each": "t", "fields": fields}, as_json(message)


def items(count):
    fields = {"series": "a", "valid_time": "{t}", "value": "{v}"}
    message = {"t": START, "v": [1] * count}
    return {"side": "verification", "each": "v", "fields": fields}, as_json(message)


def long_ids(count):
    fields = {"series": "a", "id": "{stem}{v}", "value": "{v}"}
    message = {"stem": "x" * 240, "v": [1] * count}
    return {"side": "verification", "each": "v", "fields": fields}, as_json(message)


def avro_array(folder, kind, count, item=b""):
    types = {"series": "string", "valid_time": "long", "value": "int"}
    schema = record(**types, unread={"type": "array", "items": kind})
    (path := Path(folder, f"{len(list(Path(folder).iterdir()))}.avsc")).write_text(
        json.dumps(schema)
    )
    given = {"side": "verification", "format": "avro", "schema_file": str(path)}
    return given, b"\2a\0\2" + written("long", count) + item * count + b"\0"


def sets_of_quantiles(count, series=1):
    quantiles = {str(level / 1000): 1 for level in range(1, 1000)}
    usual = {"kind": "quantile", "quantiles": quantiles}
    records = [{"series": i % series, "valid_time": START + i} | usual for i in range(count)]
    return None, as_json(records)


def normals(count):
    usual = {"series": "a", "kind": "normal", "value": 0, "sd": 1}
    return None, as_json([{"valid_time": START + i} | usual for i in range(count)])


def empty_records(count):
    return None, as_json([{}] * count)
