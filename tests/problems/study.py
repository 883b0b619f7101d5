"""Counts the false problems of sound simulated fleets, and prints the table of docs/problems.md."""

import argparse

import numpy as np
import pandas as pd

from calibmon import replay_table
from tests.problems.fleets import TAGS, classifier, weather
from tests.study.figures import table

HOUR = pd.Timedelta(hours=1)
# Each fleet's name, how many runs it gets, and its table from a seed.
FLEETS = {
    "1 daily stream": (20, lambda seed: weather(1, "a", (1,), 1100, seed, variables="t")),
    "1 hourly stream": (2, lambda seed: weather(1, "a", (24,), 8760, seed, HOUR, "t")),
    "100 daily streams": (6, lambda seed: weather(25, "a", (1, 3), 1100, seed)),
    "10,000 daily streams": (1, lambda seed: weather(500, "ab", range(1, 6), 730, seed)),
    "1 stream of 50 pairs a second": (2, lambda seed: classifier(720, seed)),
}


def row(name, seed):
    runs, make = FLEETS[name]
    years, found = 0.0, []
    for run in range(runs):
        fleet = make(seed + run)
        years += np.ptp(fleet["valid_time"]) / pd.Timedelta(days=365.25)
        found += replay_table(fleet, [tag for tag in TAGS if tag in fleet]).problems
    pages = sum(one.urgency == "page" for one in found)
    length = f"{years:.0f} years" if years > 1 else f"{years * 8766:.0f} hours"
    return [name, length, pages, len(found) - pages]


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.problems.study", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print(
        table(["Sound fleet", "Run for", "Pages", "Tickets"], [row(name, seed) for name in FLEETS])
    )
