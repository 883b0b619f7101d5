"""Simulated fleets whose streams share their weather, and the real ones of the scoreboard."""

import importlib.util
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from tests.servers.tools import ROOT

FLEETS = Path(os.environ.get("FORECAST_FLEETS", ROOT.parent / "shared" / "fleets"))
START, DAY = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1)
TAGS = ["station", "variable", "region"]


def weather(stations=20, models="ab", leads=(1, 3), days=300, seed=0, step=DAY, variables="tp"):
    """Errors share a persistent part in the whole fleet, in a region and in a series."""
    random = np.random.default_rng(seed)
    levels = {
        "station": range(stations),
        "variable": list(variables),
        "model": list(models),
        "lead": leads,
        "day": range(days),
    }
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    series = table["station"] * len(variables) + table["variable"].map(variables.index)

    def noise(group, memory=0.6):
        steps = random.standard_normal((np.max(group) + 1, days))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], steps)[group, table["day"]]

    observed = 15 + 5 * noise(series) + 8 * np.sin(table["day"] / 58)
    error = 0.4 * noise(0 * series) + 0.4 * noise(table["station"] // 5) + 0.6 * noise(series, 0.2)
    error += 0.6 * random.standard_normal(len(table))
    names = np.array([f"s{number}" for number in range(stations)])[table["station"]]
    return table.assign(
        region="r" + (table["station"] // 5).astype(str),
        station=names,
        series=names + "/" + table["variable"],
        kind="mean",
        lead=table["lead"] * step,
        valid_time=START + table["day"] * step,
        observed=observed,
        forecast=observed + (1.5 + 0.2 * table["lead"]) * error,
    )


def classifier(minutes, seed=0, rate=50, base=-1.0):
    """One stream of so many chances a second, which are joined by id."""
    random, count = np.random.default_rng(seed), minutes * 60 * rate
    chance = expit(random.normal(base, 1.5, count))
    columns = {"series": "churn", "model": "v1", "kind": "probability", "lead": pd.Timedelta(0)}
    return pd.DataFrame(columns | {"forecast": chance}).assign(
        valid_time=START + pd.to_timedelta(np.arange(count) / rate, "s"),
        minute=np.arange(count) // (60 * rate),
        observed=1.0 * (random.random(count) < chance),
        id=np.arange(count).astype(str),
    )


def changed(table, where, column, change):
    """`where` is a pandas query, and `change` takes the column's values there."""
    rows = table.eval(where)
    table = table.copy()
    table.loc[rows, column] = change(table.loc[rows, column])
    return table


def scoreboard():
    """The fleets' own module. It is not part of the project."""
    spec = importlib.util.spec_from_file_location("fleet_score", FLEETS / "score.py")
    module = sys.modules["fleet_score"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
