"""Fits the climate normal to a table's verifications, and writes it as configuration."""

import json
import re
from typing import TypeAlias

import numpy as np

from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon.offline.groups import RowGroup
from calibmon.stats import climate
from calibmon.support.text import show
from calibmon.tables.options import ReadOptions, TableError

Coefficients: TypeAlias = tuple[float, float, float]


def verifications(group: RowGroup, time: Floats, observed: Floats) -> Floats:
    """Times and values in two rows. One that several leads or models share counts once."""
    cases = np.column_stack([time[group.rows], observed[group.rows]])
    cases = cases[~np.isnan(cases).any(axis=1)]
    return (cases if (np.diff(cases[:, 0]) > 0).all() else np.unique(cases, axis=0)).T


def fit_climate(
    group: RowGroup, time: Floats, observed: Floats, options: ReadOptions
) -> Coefficients:
    time, observed = verifications(group, time, observed)
    name = "".join(f"{column} {show(value)}: " for column, value in group.labels.items())
    try:
        normal = climate.fit(time, observed)
    except ValueError as error:
        mend = "; --where can leave this group out" if name else ""
        raise TableError(f"{name}{error}{mend}") from None
    if (days := np.ptp(time) / DAY + 1) < 330:
        options.note(f"{name}a climate fitted to {days:.0f} days is a guess for the other seasons")
    return normal


def as_configuration(normals: dict[str | None, Coefficients]) -> str:
    """YAML with a monitor for each series; None stands for every series."""
    lines = ["monitors:"]
    for series, normal in normals.items():
        # A monitor's series is a pattern, in which these three characters are special.
        pattern = "*" if series is None else re.sub(r"[*?[]", r"[\g<0>]", series)
        numbers = ", ".join(f"c{place}: {c:.8g}" for place, c in enumerate(normal, 1))
        quoted = json.dumps(pattern, ensure_ascii=not pattern.isprintable())
        lines += [f"  - series: {quoted}", f"    climate: {{{numbers}}}"]
    if None not in normals:
        lines.append('  - series: "*"  # any other series, without a climate')
    return "\n".join(lines)
