"""Tables whose columns are known, so that no option has to name them."""

from collections.abc import Sequence
from dataclasses import replace

from calibmon.model.records import Floats
from calibmon.offline.choice import ColumnChoice
from calibmon.tables.table import Table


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

    def __init__(self, first: Table) -> None:
        names = (*self._APART, "INTERP_MTHD", "INTERP_PNTS")
        self.by_if_varied = self.columns = [name for name in names if first.has(name)]

    def complete(self, choice: ColumnChoice, sending: bool) -> ColumnChoice:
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
