"""One cause gives one problem that names it, through `calibmon.replay_table`."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from calibmon import replay_table
from tests.problems import fleets
from tests.problems.fleets import DAY, START, TAGS, changed, classifier, weather

ONSET = START + 260 * DAY
SOUND = weather()


def problems(table, **config):
    return replay_table(table, [tag for tag in TAGS if tag in table], config).problems


def gone(values):
    return np.nan


def test_a_sound_fleet_has_no_problem_and_its_end_is_no_outage():
    assert problems(SOUND) == []


FORECAST, OBSERVED = ("forecast", "forecast"), ("observed", "verification")


@pytest.mark.parametrize(
    ("scope", "sides", "change", "cause", "urgency", "days"),
    [
        ({"model": "b"}, FORECAST, lambda f: f + 2.5, "bias", "page", 5),
        ({"variable": "t"}, OBSERVED, lambda y: y + 4, "bias", "page", 5),
        ({"region": "r1", "model": "a"}, FORECAST, lambda f: f - 4, "bias", "ticket", 7),
        ({"station": "s3"}, OBSERVED, lambda y: y + 273, "gross_error", "page", 1),
        ({"model": "a"}, FORECAST, lambda f: f + 273, "gross_error", "page", 0),
        ({"station": "s3"}, OBSERVED, lambda y: 12.5, "frozen", "page", 3),
        ({"model": "a"}, FORECAST, lambda f: np.roll(f, 1), "shifted", "page", 3),
        ({"station": "s3"}, OBSERVED, gone, "missing", "page", 1),
        ({"model": "b"}, FORECAST, gone, "missing", "page", 0),
    ],
)
def test_a_fault_is_one_problem_that_names_it(scope, sides, change, cause, urgency, days):
    where = " and ".join(f"{name} == {value!r}" for name, value in scope.items())
    [one] = problems(changed(SOUND, f"{where} and 260 <= day < 280", sides[0], change))
    assert (one.cause, one.scope, one.side, one.urgency) == (cause, scope, sides[1], urgency)
    assert one.streams == len(SOUND.query(f"{where} and day == 0"))
    assert abs(one.onset - ONSET) <= 4 * DAY
    assert ONSET - 3 * DAY <= one.raised <= ONSET + days * DAY
    assert ONSET + 17 * DAY <= one.ended <= ONSET + 30 * DAY
    assert one.sentence.startswith("From ")
    assert cause != "gross_error" or abs(one.size) == pytest.approx(273, rel=0.05)


def test_the_sentence_and_its_figures_are_in_the_streams_unit():
    [one] = problems(changed(SOUND, "model == 'b' and day >= 260", "forecast", lambda f: f + 3))
    assert (one.size - one.usual, one.ended) == (pytest.approx(3, abs=0.6), None)
    assert f"forecasts run {one.size:.3g} too high for model b (80 streams)" in one.sentence


def test_a_wrong_unit_that_spreads_stays_one_problem():
    late = SOUND["station"].str[1:].astype(int) // 2
    table = changed(SOUND.assign(late=late), "day >= 260 + late", "observed", lambda y: y + 273)
    [one] = problems(table)
    assert (one.scope, one.streams, one.ended) == ({}, 160, None)


def test_an_open_problem_hides_no_feed_that_breaks_and_nothing_much_worse():
    table = changed(SOUND, "model == 'b' and day >= 230", "forecast", lambda f: f + 2.5)
    table = changed(table, "station == 's3' and day >= 250", "observed", lambda y: y + 273)
    table = changed(table, "station == 's9' and day >= 265", "observed", lambda y: y + 273)
    table = changed(table, "model == 'b' and day >= 280", "forecast", lambda f: f + 7)
    assert [(one.cause, one.scope) for one in problems(table)] == [
        ("bias", {"model": "b"}),
        ("gross_error", {"station": "s3"}),
        ("gross_error", {"station": "s9"}),
        ("bias", {"model": "b"}),
    ]


def test_an_improvement_is_no_problem():
    assert problems(changed(SOUND, "day < 260", "forecast", lambda f: f + 3)) == []


def test_a_model_that_a_new_one_replaces_is_not_missed():
    replaced = SOUND.query("(model == 'a' and day < 260) or (model == 'b' and day >= 250)")
    assert problems(replaced) == []


def test_weekends_are_learned_and_a_monday_is_missed():
    table = weather(stations=2, days=200)
    table = table[table["valid_time"].dt.day_of_week < 5]
    assert problems(table) == []
    [one] = problems(changed(table, "day == 182 or day == 183", "observed", gone))  # a Monday
    assert (one.cause, one.onset) == ("missing", START + 182 * DAY)


def test_a_feed_that_flaps_pages_once_more_and_no_further():
    table = weather(1, "a", (24,), 3000, step=pd.Timedelta(hours=1), variables="t")
    table = changed(table, "1500 <= day < 2500 and day % 48 < 12", "observed", lambda y: y + 273)
    assert [(one.cause, one.ended is None) for one in problems(table)] == [
        ("gross_error", False)
    ] * 2


def test_a_single_stream_gets_its_problems_too():
    table = weather(1, "a", (1,), 500, variables="t")
    [one] = problems(changed(table, "day >= 450", "forecast", lambda f: f + 6))
    assert (one.cause, one.scope, one.streams, one.urgency) == ("bias", {}, 1, "page")


@pytest.fixture(scope="module")
def busy():
    return classifier(60)


@pytest.mark.parametrize(
    ("model", "change", "cause"),
    [
        ("v1", lambda p: p / (2 - p), "bias"),  # half the odds
        ("v1", lambda p: 0.32 + p.to_numpy()[::-1] / 100, "skill"),
        ("v2", lambda p: 1 - p, "skill"),
        ("v2", lambda p: p, None),
    ],
)
def test_a_stream_of_fifty_pairs_a_second(busy, model, change, cause):
    table = changed(busy, "minute >= 45", "forecast", change)
    found = problems(changed(table, "minute >= 45", "model", lambda _: model))
    assert [one.cause for one in found] == [cause] * bool(cause)
    assert all(0 <= (one.raised - START) / pd.Timedelta(minutes=1) - 45 <= 10 for one in found)


def test_arrow_tables_settings_and_tags_from_the_name():
    table = changed(SOUND, "station == 's3' and day >= 260", "observed", lambda y: -999)
    config = {"monitors": [{"tags": "{site}/{what}", "missing_values": [-999]}]}
    [one] = replay_table(pa.Table.from_pandas(table), config=config).problems
    assert (one.cause, one.scope) == ("missing", {"site": "s3"})
    assert problems(table, problems=False) == problems(SOUND[:0]) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table.drop(columns="observed"), "no column .observed"),
        (lambda table: table.assign(kind="median"), "kind must be one of"),
        (lambda table: table.assign(kind="probability"), "not between 0 and 1"),
        (lambda table: table.assign(lead=24), "lead must be a timedelta"),
        (lambda table: table.assign(valid_time=1), "valid_time must hold a date"),
        (lambda table: table.assign(forecast="high"), "forecast must hold numbers"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(change, words):
    with pytest.raises(ValueError, match=words):
        replay_table(change(SOUND[:10]))


def test_the_real_slip_of_the_cities_lows():
    if not fleets.FLEETS.exists():
        pytest.skip(f"the real fleets are not in {fleets.FLEETS}")
    table = pd.read_parquet(fleets.FLEETS / "cities.parquet")
    table = table[table["valid_time"].between("2015-03-01", "2016-02-01")]
    found = fleets.scoreboard().problems(table, TAGS)
    [slip] = [one for one in found if one.cause == "shifted"]
    assert (slip.scope, slip.pages, slip.ended) == ({"variable": "tmin"}, True, None)
    assert sum(one.pages for one in found if one.cause != "missing") <= 5
