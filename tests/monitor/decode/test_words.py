"""Outcomes as words, categorical forecasts, and times that need a zone."""

import json
import random

import numpy as np
import pytest
from pydantic import ValidationError

from calibmon.model.outcomes import class_value, is_word
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY, parse_time
from tests.monitor.decode.cases import (
    LEFT_OUT,
    NOW,
    VERIFICATION,
    decode,
    plain,
    read,
    refusals,
    rows,
    text,
    topic_decoder,
)
from tests.monitor.decode.test_avro import from_file, logical, record, written


def verified(*values, **monitor):
    messages = [text(VERIFICATION, value=value) for value in values]
    return decode(messages, "verification", monitors=[monitor])


def categorical(chances, **monitor):
    message = text(kind="categorical", probabilities=chances, value=LEFT_OUT)
    return decode([message], monitors=[monitor])


def by_class(decoded):
    return {key.labels()["threshold"]: value for key, *_, value in rows(decoded)}


def test_plain_words_need_no_setting():
    assert plain(verified("yes", " No ", "TRUE", False, "n/a").batch.value) == [1, 0, 1, 0, None]


def test_outcomes_come_before_plain_words_missing_words_and_numbers():
    outcomes = {"Churned": 1, "yes": 0, "none": 0, "T": 0.05, "2": 0}
    decoded = verified("churned", "Yes", "None", "T", 2, "2.0", 3, "no", outcomes=outcomes)
    assert plain(decoded.batch.value) == [1, 0, 0, 0.05, 0, 0, 3, 0]


def test_another_word_travels_as_its_code_and_a_bad_number_is_still_refused():
    decoded = verified("login", " login", "Login", "5-10", "7,1", "12%", "1_0", "inf", "x" * 257)
    first, same, other, _ = values = decoded.batch.value.tolist()
    assert first == same == class_value("login", {}) != other
    assert all(map(is_word, values))
    assert decoded.batch.words[other] == "Login"
    assert [index for index, *_ in refusals(decoded)] == [4, 5, 6, 7, 8]


def test_the_code_of_a_word_never_changes_since_it_is_stored():
    assert class_value("login", {}).hex() == "0x1.1aac90b9a450ep+400"


def test_each_class_feeds_a_probability_stream():
    decoded = categorical({"billing": 0.5, " login": "0.3", "02": 0.2, "gone": None})
    assert by_class(decoded) == {"==billing": 0.5, "==login": 0.3, "==2": 0.2, "==gone": None}
    assert rows(decoded)[0][0] == StreamKey.of_class("bremen/t2m", "ifs", DAY, "billing")
    assert (decoded.accepted, decoded.counts.missing.total()) == (1, 1)
    single = decode([text(kind="probability", threshold="== login", value=0.3)])
    assert rows(single) == [rows(decoded)[1]]


@pytest.mark.parametrize(
    ("chances", "is_counted"),
    [([0.33, 0.33, 0.33], False), ([0.5, 0.3, 0.1], True), ([0.9, 0.9], True), ([1], False)],
)
def test_chances_that_do_not_add_up_are_counted_and_taken_as_they_are(chances, is_counted):
    decoded = categorical(dict(zip("abc", chances, strict=False)))
    assert plain(decoded.batch.value) == chances
    assert decoded.counts.unsummed == ({"bremen/t2m": 1} if is_counted else {})


@pytest.mark.parametrize(
    ("chances", "reason", "words"),
    [
        (LEFT_OUT, "missing_field", "probabilities is missing"),
        ([0.5, 0.5], "bad_probability", "classes with chances"),
        ({}, "bad_probability", "classes with chances"),
        ({"a": 70, "b": 30}, "bad_probability", "per cent"),
        ({"a": "often"}, "bad_probability", "probabilities['a']"),
        ({"yes": 0.5, "1": 0.5}, "bad_label", "mean the same"),
        ({"rain": 0.5, "none": 0.5}, "bad_label", "outcomes"),
        ({"": 1}, "bad_label", "rename the class"),
        ({"1e200": 1}, "bad_label", "rename the class"),
        ({"x" * 257: 1}, "label_too_long", "256"),
    ],
)
def test_a_bad_categorical_forecast_is_refused_whole(chances, reason, words):
    [rejection] = (decoded := categorical(chances)).rejections
    assert (rejection.reason, len(decoded.batch)) == (reason, 0)
    assert words in rejection.message


def test_records_of_one_batch_may_each_have_classes_or_levels_of_their_own():
    sets = {"0.1": 1, "0.9": 2}, {"0.2": 3, "0.9": 4}, {"0.9": 6, "0.1": 5}
    messages = [text(kind="quantile", quantiles=each) for each in sets]
    messages += [text(kind="categorical", probabilities={a: 0.3, b: 0.7}) for a, b in ("ab", "ca")]
    assert rows(decode(messages)) == [row for one in messages for row in rows(decode([one]))]


def test_outcomes_let_a_class_be_called_none():
    assert by_class(categorical({"none": 1}, outcomes={"none": 0})) == {"==none": 1}


def test_an_input_finds_chances_in_an_object_or_in_fields_of_their_own():
    usual = {"series": "a", "valid_time": "{t}", "kind": "categorical"}
    message = {"t": NOW, "p": {"home": 70, "away": 30}}
    own = {name: {"from": f"p.{name}", "scale": 0.01} for name in ("home", "away")}
    for source in ({"from": "p", "scale": 0.01}, own):
        decoder = topic_decoder({"side": "forecast", "fields": usual | {"probabilities": source}})
        assert by_class(read(decoder, message)) == {"==home": 0.7, "==away": 0.3}


def test_the_noise_of_a_certain_probability_is_dropped():
    values = 1.0000000000000002, float(np.float32(1) + np.float32(2**-23)), -1e-17, 1.001, -0.001
    decoded = decode([text(kind="probability", value=value) for value in values])
    assert plain(decoded.batch.value) == [1, 1, 0]
    assert [reason for *_, reason in refusals(decoded)] == ["bad_probability"] * 2
    assert by_class(categorical({"a": values[0], "b": values[2]})) == {"==a": 1, "==b": 0}


def test_members_are_taken_on_the_circle_and_within_the_clip():
    def mean(members, **monitor):
        message = text(kind="ensemble", members=members)
        return rows(decode([message], monitors=[monitor]))[0][-1]

    assert mean([355, 5, 3], period=360) == pytest.approx(1)
    assert mean([170, 190], period=360) == 180
    assert mean([8, 30], clip=[0, 10]) == 9


def in_berlin(**more):
    source = {"from": "ts", "zone": "Europe/Berlin"} | more
    return {"fields": {"series": "a", "valid_time": source, "value": "{v}"}}


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("2025-01-15 12:00", "2025-01-15T11:00Z"),
        ("20250715T120000", "2025-07-15T10:00Z"),
        ("2025-07-15", "2025-07-14T22:00Z"),
        ("2025-10-26T01:59:59.5", "2025-10-25T23:59:59.5Z"),
        ("2025-10-26T03:00", "2025-10-26T02:00Z"),
        ("2025-10-26T02:30+01:00", "2025-10-26T01:30Z"),
        ("2025-07-15T12:00:00Z", "2025-07-15T12:00Z"),
        (1_752_580_800, "2025-07-15T12:00Z"),
        ("1752580800", "2025-07-15T12:00Z"),
    ],
)
def test_only_a_time_without_a_zone_gets_that_of_its_input(sent, expected):
    decoded = read(topic_decoder(in_berlin()), {"ts": sent, "v": 1})
    assert plain(decoded.batch.time) == [parse_time(expected)]


def test_a_local_time_that_is_not_one_instant_is_refused_in_any_order():
    times = ["2025-10-26T02:30", "2025-03-30T02:30", "soon", [1], None, "2025-10-26T04:00"]
    random.Random(0).shuffle(times)
    decoded = read(topic_decoder(in_berlin()), *({"ts": ts, "v": 1} for ts in times))
    assert (decoded.accepted, len(decoded.rejections)) == (1, 5)
    said = json.dumps([rejection.message for rejection in decoded.rejections])
    assert "ts 2025-10-26T02:30:00 occurs twice" in said
    assert "ts 2025-03-30T02:30:00 does not occur" in said


@pytest.mark.parametrize(
    ("kind", "sent", "more", "expected"),
    [
        (logical("long", "local-timestamp-millis"), 3_600_000, {}, "1970-01-01T00:00Z"),
        (logical("long", "timestamp-millis"), 3_600_000, {}, "1970-01-01T01:00Z"),
        (logical("int", "date"), 1, {}, "1970-01-01T23:00Z"),
        ("int", 1, {"unit": "days"}, "1970-01-01T23:00Z"),
    ],
)
def test_dates_and_local_timestamps_in_avro_get_the_zone(tmp_path, kind, sent, more, expected):
    decoder = from_file(tmp_path, record(ts=kind, v="int"), **in_berlin(**more))
    decoded = read(decoder, written("long", sent) + b"\2")
    assert plain(decoded.batch.time) == [parse_time(expected)]


def test_a_zone_that_makes_no_sense_is_refused_at_the_start():
    with pytest.raises(ValidationError, match="is not a time zone"):
        topic_decoder(in_berlin(zone="Berlin"))
    fields = in_berlin()["fields"] | {"value": {"from": "v", "zone": "UTC"}}
    with pytest.raises(ValidationError, match="zone is for valid_time"):
        topic_decoder({"fields": fields})
