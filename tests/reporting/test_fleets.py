"""A small part of `study.py`, on real forecasts."""

import json

import pandas as pd
import pytest

from tests.problems.fleets import FLEETS
from tests.reporting.study import largest_difference, load
from tests.reporting.test_command import run
from tests.servers.calibmon import FORKED, Service

pytestmark = pytest.mark.skipif(not FLEETS.is_dir(), reason=f"the fleets are not in {FLEETS}")


def report(tmp_path, table, step, month, problem=False):
    config = {"monitors": [{"tags": "{station}/{variable}"}]}
    with Service(tmp_path, config, command=FORKED) as service:
        load(service, table, step, "mean")
        if problem:  # the judge follows a moment behind
            service.wait_for(lambda scrape: scrape.total("calibmon_problem", cause="shifted"))
        found = json.loads(run(service, "--json", "--since", f"{month}-01").stdout)
    assert largest_difference(found, table, month) < 1e-12
    return found


def test_the_cities_january_names_the_slip_of_the_lows(tmp_path):
    table = pd.read_parquet(FLEETS / "cities.parquet", filters=[("lead_hours", "==", 24)])
    table = table[table["valid_time"].between("2015-06-01", "2016-03-01")]
    summary = report(tmp_path, table, "5D", "2016-01", problem=True)["summary"]
    assert any(text.startswith("Shifted times") and "variable tmin" in text for text in summary)


def test_the_loads_have_their_scores_of_a_year_back(tmp_path):
    table = pd.read_parquet(FLEETS / "loads.parquet", filters=[("series", "in", ["BANC", "PJM"])])
    found = report(tmp_path, table[table["valid_time"] >= "2019-04-01"], "90D", "2019-06")
    assert [row["complete"] for row in found["streams"]] == [True, True]
