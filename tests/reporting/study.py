"""Loads the real fleets into a service, and checks and times their reports. It takes minutes.

python -m tests.reporting.study FOLDER [cities|loads|airports ...]
"""

import json
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.report import seconds
from tests.problems.fleets import FLEETS
from tests.servers.calibmon import Service, run

# The month of the report, the time that one post covers, and the kind of forecast.
CASES = {
    "cities": ("2016-01", "2D", "mean"),
    "loads": ("2019-06", "2D", "mean"),
    "airports": ("2016-06", "30D", "probability"),
}


def load(service, table, step, kind):
    table = table.assign(lead_time=table["lead_hours"].astype(str) + "h", kind=kind)
    for _, part in table.groupby(table["valid_time"].dt.floor(step)):
        sides = {
            "forecasts": part[["series", "model", "kind", "lead_time", "valid_time", "forecast"]],
            "verifications": part[["series", "valid_time", "observed"]],
        }
        for route, rows in sides.items():
            rows = rows.dropna().drop_duplicates().set_axis([*rows.columns[:-1], "value"], axis=1)
            if len(rows):
                body = rows.to_json(orient="records", date_format="iso")
                service.http.post(f"/api/v1/{route}", content=body).raise_for_status()


def largest_difference(found, table, month):
    """Between each stream's score and that of pandas, relative to it."""
    table = table[table["valid_time"].dt.to_period("M") == month].dropna()
    squares = (table["forecast"] - table["observed"]) ** 2
    lead = table["lead_hours"].astype(str) + "h"
    expected = squares.groupby([table["series"], table["model"], lead]).mean()
    rows = [row for row in found["streams"] if row["pairs"]]
    assert (len(rows), found["period"]["pairs"]) == (len(expected), len(table))
    own = [expected[row["series"], row["model"], row["lead"].replace("0s", "0h")] for row in rows]
    return np.abs(np.divide([row["score"] for row in rows], own) - 1).max()


def study(service, name, table, folder):
    def scrape():
        time.sleep(0.05)
        return 1000 * seconds(lambda: service.http.get("/metrics").raise_for_status())

    def report(*more):
        done = run("report", "--url", service.url, "--since", f"{CASES[name][0]}-01", *more)
        assert done.returncode == 0, done.stderr
        return done.stdout

    idle, busy = [scrape() for _ in range(30)], []
    with ThreadPoolExecutor(1) as pool:
        taken = pool.submit(seconds, lambda: report("-o", folder / f"{name}.html", "--force"))
        while not taken.done():
            busy.append(scrape())
    found = json.loads(report("--json"))
    print(f"{name}: {len(found['streams']):,} streams in {taken.result():.1f} s")
    for what, samples in ("without", idle), ("during", busy):
        print(
            f"  scrapes {what}: median {statistics.median(samples):.0f}, most {max(samples):.0f} ms"
        )
    print(f"  against pandas: {largest_difference(found, table, CASES[name][0]):.1e}")
    print(*(f"  {sentence}" for sentence in found["summary"] + found["notes"]), sep="\n")


def main(folder, *names):
    for name in names or CASES:
        table = pd.read_parquet(FLEETS / f"{name}.parquet")
        config = {"monitors": [{"tags": "{station}/{variable}"}]}
        with tempfile.TemporaryDirectory() as state, Service(state, config) as service:
            load(service, table, *CASES[name][1:])
            study(service, name, table, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
