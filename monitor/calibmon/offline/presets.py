"""Tables whose columns are known, so that no option has to name them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibmon.model.records import Floats
from calibmon.offline.choice import ColumnChoice
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table, combine


class Preset:
    """What a known format adds to the options. This one adds nothing."""

    columns: Sequence[str] = ()  # that the methods below need, if they are there
    by_if_varied: Sequence[str] = ()

    def prepare(self, forecasts: Table) -> None:
        """Leaves rows out and adds columns."""

    def versions(self, verifications: Table) -> Floats | None:
        """Leaves rows out, and says which of several for one case is the newest."""
        return None


class MatchedPairs(Preset):
    """MET's. One pair comes again for each region that holds it, and for each interpolation."""

    MARKS = ("LINE_TYPE", "OBS_SID", "FCST", "OBS")
    _APART = ("MODEL", "DESC", "FCST_VAR", "FCST_LEV", "FCST_LEAD", "OBTYPE", "VX_MASK")
    _CASE = ("OBS_SID", "OBS_LAT", "OBS_LON", "FCST_VALID_END", "FCST")

    def __init__(self, first: Table) -> None:
        names = (*self._APART, "INTERP_MTHD", "INTERP_PNTS")
        self.by_if_varied = [name for name in names if first.has(name)]
        self._case = [*self.by_if_varied, *filter(first.has, self._CASE)]
        self.columns = [*self._case, "OBS_VALID_BEG", "OBS"]
        self._may_be_chances = False

    def prepare(self, forecasts: Table) -> None:
        if self._may_be_chances and forecasts.has("FCST_VAR"):
            names = set(forecasts.labels("FCST_VAR").at(np.flatnonzero(forecasts.selected)))
            if any(name.startswith("PROB(") for name in names):
                raise TableError(
                    "FCST_VAR names probabilities, and MET's pairs do not say their event: choose "
                    "one with --where FCST_VAR=…, and give --kind probability and its --threshold"
                )
        if forecasts.has("OBS_VALID_BEG"):
            self._keep_nearest(forecasts)

    def _keep_nearest(self, table: Table) -> None:
        """Point-Stat pairs a forecast with every report of its station within a window of time."""
        key = combine([table.labels(name).codes for name in self._case])
        distance = np.abs(table.times("OBS_VALID_BEG") - table.times("FCST_VALID_END"))
        rows = np.flatnonzero(table.selected)
        absent = np.isnan(table.numbers("OBS", "verification"))
        rows = rows[np.lexsort([distance[rows], absent[rows], key[rows]])]
        if len(further := rows[1:][np.diff(key[rows]) == 0]):
            table.selected[further] = False
            table.options.note(
                f"{count(len(further), 'pair')} left out where a station has several reports for "
                "one forecast; that nearest to the valid time was kept"
            )

    def complete(self, choice: ColumnChoice, sending: bool) -> ColumnChoice:
        self._may_be_chances = choice.kind is None
        if sending:
            series = choice.series or "{OBS_SID}/{FCST_VAR}/{FCST_LEV}"
            choice = replace(choice, series=series, model=choice.model or "{MODEL}")
        else:
            choice = replace(choice, by=choice.by or ["OBS_SID"])
        return replace(
            choice,
            kind=choice.kind or "mean",
            forecast=["FCST"],
            observed=choice.observed or "OBS",
            time=choice.time or "FCST_VALID_END",
            lead=choice.lead or "{FCST_LEAD}",
        )
