"""`calibmon test --replay` gives the problems of all of a file's streams together."""

import numpy as np
import pandas as pd
import pytest

import calibmon

FLEET = "f.csv --kind mean --forecast fc --observed obs --replay --lead 1d --time day"
BY = "--by model --by station --by variable"


@pytest.fixture
def fleet(tmp_path):
    """Model b's winds are 100 too high for ten days."""
    random, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=150)
    levels = [["a", "b"], ["x", "y", "z"], ["temp", "wind"], days]
    names = ["model", "station", "variable", "day"]
    table = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    table["obs"] = np.tile(random.normal(15, 5, len(table) // 2), 2).round(3)
    broken = (table["model"] == "b") & (table["variable"] == "wind")
    broken &= table["day"].between("2025-05-01", "2025-05-10")
    table["fc"] = (table["obs"] + random.normal(0, 1, len(table)) + 100 * broken).round(3)
    table.to_csv(tmp_path / "f.csv", index=False)
    return table


def problems(entries):
    return list({p["id"]: p for each in entries for p in each["replay"]["problems"]}.values())


def in_python(table, *tags):
    table = table.rename(columns={"day": "valid_time", "fc": "forecast", "obs": "observed"})
    [problem] = calibmon.replay_table(
        table.assign(kind="mean", lead=pd.Timedelta(days=1)), tags
    ).problems
    return problem


def test_one_cause_is_one_problem_as_in_python(cli, found, fleet):
    entries = found(f"{FLEET} {BY}")
    [problem] = problems(entries)
    table = fleet.assign(series=fleet["station"] + "/" + fleet["variable"])
    expected = in_python(table, "station", "variable")
    for name in "cause", "scope", "side", "urgency", "streams", "size", "sentence":
        assert problem[name] == getattr(expected, name)
    assert (problem["scope"], problem["streams"]) == ({"model": "b", "variable": "wind"}, 3)
    assert problem["onset_time"] == "2025-05-01" <= problem["raised_time"] < problem["ended_time"]

    touched = [each for each in entries if each["replay"]["problems"]]
    assert [tuple(each["group"].values()) for each in touched] == [("b", s, "wind") for s in "xyz"]
    [incident] = touched[0]["replay"]["incidents"]
    own = table[(table["model"] == "b") & (table["series"] == "x/wind")]
    [alone] = calibmon.replay(own["obs"], own["fc"]).incidents
    assert (incident["size"], incident["usual"]) == pytest.approx((alone.size, alone.usual))
    assert incident["side"] == "forecast"
    shown = cli(f"test {FLEET} {BY}").stdout
    assert shown.count(problem["sentence"]) == 1
    assert f"forecast  {incident['size']:>4.3g}" in shown


def test_the_tags_of_the_configuration_name_the_scope(found, fleet, tmp_path):
    (tmp_path / "tags.csv").write_text("what,team\ntemp,heat\nwind,air\n")
    (tmp_path / "c.yaml").write_text("monitors: [{tags: '*.{what}'}]\ntags_file: tags.csv")
    [problem] = problems(found(f"{FLEET} {BY} --config c.yaml --series {{station}}.{{variable}}"))
    assert problem["scope"] in ({"model": "b", "what": "wind"}, {"model": "b", "team": "air"})


def test_cases_that_share_their_times_each_count(found, fleet):
    entries = found(f"{FLEET} --by model --by variable")
    [problem] = problems(entries)
    assert problem["scope"] == {"model": "b", "series": "wind"}
    table = fleet.assign(series=fleet["variable"], id=fleet["station"] + fleet["day"].astype(str))
    assert problem["size"] == pytest.approx(in_python(table).size, rel=0.01)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ("", "needs --time"),
        ("--time day --config c.yaml", "turned off"),
        ("--time day --series {station}", "several groups have one name"),
    ],
)
def test_it_says_why_none_were_looked_for(cli, found, fleet, tmp_path, options, why):
    (tmp_path / "c.yaml").write_text("problems: false")
    line = f"f.csv --kind mean --forecast fc --observed obs --replay {BY} {options}"
    assert why in cli(f"test {line}").stdout
    assert {each["replay"]["problems"] for each in found(line)} == {None}
