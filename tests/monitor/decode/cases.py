"""Records to start from, and a batch as plain rows."""

import json
import math

from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.records import SECOND, StreamKey
from calibmon.times import DAY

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
