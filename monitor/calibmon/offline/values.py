"""Reads the values of the forecasts that a choice of columns stands for, and checks them."""

import re
from collections.abc import Sequence

import numpy as np

from calibmon.model.records import Floats
from calibmon.offline import classes
from calibmon.offline.cases import Cases
from calibmon.offline.forecasts import Forecast
from calibmon.stats.derived import without_noise
from calibmon.support.text import show
from calibmon.tables.table import Table

_VALUE_AT_RISK = re.compile(r"(?<![a-z])var(?![a-z])|value.?at.?risk", re.I)


def read_values(cases: Cases, forecasts: Sequence[Forecast]) -> dict[str, Floats]:
    """Of each column, or of the members' pattern."""
    table, choice = cases.table, cases.choice
    if choice.members:
        return {choice.members: cases.members()}
    if choice.form in ("columns", "classes"):
        values = {f.column: _read_column(table, f) for f in forecasts}
        if choice.classes:
            classes.note_unsummed(table, list(values.values()))
        return values
    names = cases.quantiles.values() or choice.values
    values = {name: table.numbers(name, "forecast" if choice.sd else "bound") for name in names}
    if choice.sd:
        negative = values[choice.sd] < 0
        table.refuse(negative, choice.sd, "is not a standard deviation, being negative")
        values[choice.sd][negative] = np.nan
    if choice.lower and choice.upper:
        crossed = values[choice.lower] > values[choice.upper]
        table.refuse(crossed, choice.lower, f"is above the upper bound, {show(choice.upper)}")
        values[choice.lower][crossed] = np.nan
    return values


def _read_column(table: Table, forecast: Forecast) -> Floats:
    values = table.numbers(forecast.column, "bound" if forecast.kind == "quantile" else "forecast")
    if forecast.kind == "probability":
        values = without_noise(values)
        outside = (values < 0) | (values > 1)
        per_cent = 2 < np.fmax.reduce(values) <= 100
        mend = "--missing names a code for missing values"
        if per_cent:
            mend = f"For per cent, name the column as in --forecast '{{{forecast.column}}}%'"
        # Without those over 1, chances under 1% would be left, and taken for up to 100%.
        why = "is not a probability from 0 to 1"
        table.refuse(outside, forecast.column, why, mend, biases=bool(per_cent))
        values[outside] = np.nan
    return values


def read_observed(cases: Cases, binary: bool) -> Floats:
    values = cases.observed()
    if binary:
        other = (values != 0) & (values != 1) & ~np.isnan(values)
        mend = (
            "--threshold X tests the event verification > X, and --outcomes says what a value "
            "counts as, such as --outcomes 2=0"
        )
        name = cases.choice.observed or ""
        cases.verified.refuse(other, name, "is neither 0 nor 1", mend, biases=True)
        values[other] = np.nan
    return values


def note_sign_of_losses(
    cases: Cases, of: Forecast, level: float, values: Floats, observed: Floats
) -> None:
    """A value at risk is often a positive loss, beside returns that are negative for a loss."""
    name = cases.choice.observed or ""
    if not _VALUE_AT_RISK.search(of.column) or re.search(r"loss|^-\{", name, re.I):
        return
    both = cases.table.selected & ~np.isnan(values + observed)
    values, observed, tail = values[both], observed[both], min(level, 1 - level)
    if not both.any() or not 0.2 < np.mean(observed < 0) < 0.8 or np.ptp(np.sign(values)):
        return
    is_positive = values[0] > 0
    if is_positive or level > 0.5:
        stated = np.count_nonzero(observed > values if level > 0.5 else observed < values)
        losses = np.count_nonzero(observed < -np.abs(values))
        column = f"'-{{{of.column}}}'" if is_positive else of.column
        cases.table.options.note(
            f"{show(of.column)} is tested as the {100 * level:g}% quantile of {show(name)}, which "
            f"gives {stated:,} exceptions where {tail * len(values):.4g} are due. If it is a "
            f"value at risk and {show(name)} is negative for a loss, there are {losses:,}: "
            f"test that with --kind quantile --forecast {column} --level {tail:.6g}"
        )
