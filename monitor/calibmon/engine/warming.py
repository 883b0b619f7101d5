"""Compiles or loads every kernel of the engine, so that none stalls it later."""

from functools import cache

import numpy as np

from calibmon.config.settings import Settings
from calibmon.engine.core import Engine
from calibmon.heap import indexing, record_batches
from calibmon.model.records import Batch, StreamKey
from calibmon.results.periods import Period


@cache
def warm_up() -> None:
    key, engine = StreamKey("warm", "up", "mean"), Engine(Settings())
    sides = np.arange(2, dtype=np.int32)
    engine.apply(Batch([key, key.series], sides, np.zeros(2), np.ones(2), ids=["id", "id"]))
    engine.snapshot()
    list(engine.held_evidence(0.0))
    engine.stored([key], [Period(0, 1)])
    if saved := engine.dump(key.series):
        engine.load(saved)
    indexing.warm_up()
    record_batches.warm_up()
