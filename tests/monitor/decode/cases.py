"""Records to start from, and a batch as plain rows."""

import json
import math

from calibmon.config import Settings
from calibmon.decode import Decoder, Messages, TopicDecoder
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY

NOW = 1_772_452_800
NOON = NOW * SECOND
VERIFICATION = {"series": "bremen/t2m", "valid_time": "2026-03-02T12:00:00Z", "value": 7.1}
FORECAST = VERIFICATION | {"model": "ifs", "kind": "mean", "lead_time": "24h"}
STREAM = StreamKey("bremen/t2m", "ifs", "mean", lead=DAY)
LEFT_OUT = ...


def text(base=FORECAST, **changes):
    return json.dumps({k: v for k, v in (base | changes).items() if v is not LEFT_OUT}).encode()


def decode(messages, side="forecast", **settings):
    return Decoder(Settings.model_validate(settings), side).decode(messages, NOW)


def rows(decoded):
    """(target, time, id, value) for each row, with None for NaN."""
    batch = decoded.batch
    assert len(set(batch.targets)) == len(batch.targets) == len(set(batch.target.tolist()))
    targets = [batch.targets[index] for index in batch.target]
    ids = batch.ids or [""] * len(batch)
    return list(zip(targets, plain(batch.time), ids, plain(batch.value), strict=True))


def plain(numbers):
    return [None if math.isnan(number) else number for number in numbers.tolist()]


def refusals(decoded):
    return [(r.message_index, r.index, r.reason) for r in decoded.rejections]


def topic_decoder(*inputs, registry=None, **settings):
    """Each input is a verification's, and reads the topic `t`, unless it says otherwise."""
    inputs = [{"side": "verification", "topics": ["t"]} | each for each in inputs]
    kafka = {"inputs": inputs, "schema_registry": registry}
    settings = Settings.model_validate({"kafka": kafka, **settings})
    return TopicDecoder(settings, settings.kafka.inputs)


def read(decoder, *values, **parts):
    """Values that are not bytes or None are sent as JSON."""
    values = [v if isinstance(v, bytes | None) else json.dumps(v).encode() for v in values]
    return decoder.decode(Messages(values, **parts), NOW)
