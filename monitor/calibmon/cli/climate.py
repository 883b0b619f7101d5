"""`calibmon climate`"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from calibmon.cli.reading import option, reads_table
from calibmon.tables.options import count

if TYPE_CHECKING:
    from calibmon.tables.files import TableFiles


@reads_table
def command(
    source: "TableFiles",
    observed: Annotated[str, option("--observed", "COL", "The column of verifications.")],
    time: Annotated[str, option("--time", "COL", "The column of valid times.")],
    series: Annotated[
        str | None,
        option("--series", "TEXT", "The series' name; `{station}/t2m` fits one for each station."),
    ] = None,
    as_json: Annotated[bool, option("--json", None, "Print a list, one object a series.")] = False,
) -> None:
    """Fit the climate normal, a yearly wave about a mean, and print it as configuration."""
    import numpy as np

    from calibmon.offline.cases import Cases
    from calibmon.offline.choice import ColumnChoice
    from calibmon.offline.climate import as_configuration, fit_climate, verifications
    from calibmon.offline.groups import split_rows
    from calibmon.offline.presets import Preset

    cases = Cases(source, ColumnChoice(observed=observed, time=time, series=series), Preset())
    table = cases.table
    times, values = table.times(time), cases.observed()
    missing = np.isnan(times) | np.isnan(values)
    labels = {"series": table.fill(series)} if series else {}
    if series:
        missing |= ~labels["series"].present()
    if missing[table.selected].all():
        raise ValueError(f"no row has both a time and a verification: {cases.why_none()}")
    if dropped := int(missing[table.selected].sum()):
        source.options.note(f"{count(dropped, 'row')} with a missing value dropped")
    table.selected &= ~missing
    groups = {group.labels.get("series"): group for group in split_rows(table, labels, times)}
    normals = {name: fit_climate(g, times, values, source.options) for name, g in groups.items()}
    if not as_json:
        typer.echo(as_configuration(normals))
        return
    found = [
        {"series": name, "n": verifications(groups[name], times, values).shape[1]}
        | dict(zip(("c1", "c2", "c3"), normal, strict=True))
        for name, normal in normals.items()
    ]
    typer.echo(json.dumps(found, indent=2))
