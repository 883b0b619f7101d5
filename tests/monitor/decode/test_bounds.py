"""A batch may cause no more work at once than one message may. The limits are lowered here."""

import fastavro
import pytest

from calibmon.config import Settings
from calibmon.decode import Decoder, Messages, batching, bounds
from calibmon.decode.validation import Validator
from tests.monitor.decode import costly
from tests.monitor.decode.cases import NOW, read, refusals, rows, text, topic_decoder
from tests.monitor.decode.test_avro import record


@pytest.fixture
def low(monkeypatch):
    for name in (
        "MOST_RECORDS",
        "MOST_VALUES",
        "MOST_CONTAINERS",
        "MOST_FORECASTS",
        "MOST_CHARACTERS",
    ):
        monkeypatch.setattr(bounds, name, getattr(bounds, name) // 100)


def decoder_for(given):
    return topic_decoder(given) if given else Decoder(Settings(), "forecast")


# With a size that is within the lowered limits, though not three times over.
SHAPES = {
    "shared members": lambda _, times: costly.shared_members(20 * times, 1000),
    "items": lambda _, times: costly.items(2000 * times),
    "Avro records": lambda at, times: costly.avro_array(
        at, record("R", a="int"), 2000 * times, b"0"
    ),
    "long ids": lambda _, times: costly.long_ids(500 * times),
    "quantiles": lambda _, times: costly.sets_of_quantiles(4 * times),
    "normals": lambda _, times: costly.normals(700 * times),
    "empty records": lambda _, times: costly.empty_records(2000 * times),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_too_much_together_is_taken_in_parts_and_too_much_alone_counts_once(low, tmp_path, shape):
    (given, fair), (_, excessive) = (SHAPES[shape](tmp_path, times) for times in (1, 3))
    decoder = decoder_for(given)
    alone = read(decoder, fair)
    assert not alone.unreadable
    assert decoder.attempt(Messages([fair] * 3), NOW) is None

    decoded = read(decoder, fair, excessive, fair)
    assert rows(decoded) == rows(alone) * 2
    assert [each for each in refusals(decoded) if each[0] == 1] == [(1, 0, "too_large")]
    assert (decoded.unreadable, decoded.accepted) == (1, 2 * alone.accepted)
    if len(decoded.batch):
        assert decoded.origin(len(decoded.batch) - 1)[0] == 2


@pytest.mark.parametrize("kind", ["null", record("R"), {"type": "fixed", "name": "F", "size": 0}])
def test_a_few_bytes_of_avro_cannot_ask_for_millions_of_values(tmp_path, kind):
    try:
        fastavro.parse_schema(kind)
    except fastavro.schema.SchemaParseException:
        pytest.skip("newer releases of fastavro refuse a fixed of no bytes themselves")
    (given, many), (_, few) = (costly.avro_array(tmp_path, kind, n) for n in (2_400_000, 20))
    decoded = decoder_for(given).attempt(Messages([many] * 100 + [few]), NOW)
    assert (decoded.accepted, decoded.unreadable) == (1, 100)
    assert {each.reason for each in decoded.rejections} == {"too_large"}


def test_a_message_may_not_name_far_more_streams_than_there_can_be(monkeypatch):
    monkeypatch.setattr(batching, "_STREAMS_IN_ANY_CASE", 0)
    decoder = Decoder(Settings(limits={"max_streams": 10}), "forecast")
    [rejection] = read(decoder, costly.sets_of_quantiles(11, series=11)[1]).rejections
    assert "more than 10000 streams" in rejection.message
    assert read(decoder, costly.sets_of_quantiles(11)[1]).accepted == 11


def test_a_fault_of_the_decoder_costs_only_the_message_that_meets_it(monkeypatch, caplog):
    usual = Validator.series
    monkeypatch.setattr(Validator, "series", lambda self, name: usual(self, name[1] and name))
    decoded = read(decoder_for(None), text(), text(series="a"), text(), text(series="b"))
    assert refusals(decoded) == [(1, 0, "unreadable"), (3, 0, "unreadable")]
    assert decoded.accepted == 2
    assert caplog.text.count("Traceback") == 1
