"""What `test`, `send` and `climate` share: the options for reading a file."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from calibmon.cli.progress import Reporter
from calibmon.tables.options import DateOrder, ReadOptions

if TYPE_CHECKING:
    from calibmon.tables.files import TableFiles


def option(flag: str, metavar: str | None, text: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, **more)


def _reading(flag: str, metavar: str | None, text: str) -> Any:
    return option(flag, metavar, text, "Reading the file", show_default=False)


Classes = Annotated[
    str | None,
    option(
        "--classes",
        "COL,...",
        "The chances of classes that --observed names: `home,draw,away`, `H=p1,A=p2` or `'p_*'`.",
        "Forecasts and verifications",
    ),
]


def _source(
    reporter: Reporter,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Files, folders or patterns: CSV and other text, JSON, Parquet, Excel or NetCDF, "
            "packed or not. `-` is standard input.",
        ),
    ],
    verifications: Annotated[
        list[Path] | None,
        _reading("--verifications", "FILE", "Take --observed from here; may be repeated."),
    ] = None,
    on: Annotated[
        list[str] | None,
        _reading("--on", "COL[=COL]", "Join --verifications on this column; may be repeated."),
    ] = None,
    where: Annotated[
        list[str] | None,
        _reading("--where", "COL=V", "Use only such rows; also `!=`, `<`, `<=`, `>` and `>=`."),
    ] = None,
    missing: Annotated[
        list[str] | None, _reading("--missing", "CODE", "A code for missing values, such as -999.")
    ] = None,
    drop_invalid: Annotated[
        bool, _reading("--drop-invalid", None, "Leave invalid values out instead of stopping.")
    ] = False,
    date_order: Annotated[
        DateOrder | None, _reading("--date-order", "ORDER", "dmy, mdy or ymd.")
    ] = None,
    time_format: Annotated[
        str | None,
        _reading("--time-format", "FORMAT", "As for strptime, or epoch, epoch-ms or excel."),
    ] = None,
    time_zone: Annotated[
        str | None,
        _reading(
            "--time-zone", "ZONE", "Of times that name none, such as Europe/Berlin; else UTC."
        ),
    ] = None,
    verifications_time_zone: Annotated[
        str | None,
        _reading("--verifications-time-zone", "ZONE", "The same, for --verifications only."),
    ] = None,
    outcomes: Annotated[
        list[str] | None,
        _reading("--outcomes", "WORD=N", "A verification's value, such as `T=0`; may be repeated."),
    ] = None,
    decimal: Annotated[
        Literal[".", ","] | None,
        _reading("--decimal", "MARK", "The decimal mark: a point or a comma."),
    ] = None,
    delimiter: Annotated[
        str | None, _reading("--delimiter", "CHAR", "One character, `tab` or `space`.")
    ] = None,
    encoding: Annotated[str | None, _reading("--encoding", "NAME", "Such as cp1251.")] = None,
    header: Annotated[
        str | None, _reading("--header", "A,B,...", "Column names for a file that has none.")
    ] = None,
    comment: Annotated[
        str, _reading("--comment", "TEXT", "What starts a comment line, if not `#`.")
    ] = "#",
    sheet: Annotated[
        str | None, _reading("--sheet", "NAME", "Of a workbook; `'*'` takes all.")
    ] = None,
) -> "TableFiles":
    from calibmon.model.zones import parse_zone
    from calibmon.tables.files import TableFiles

    if verifications_time_zone and not verifications:
        raise ValueError("--verifications-time-zone needs --verifications; else give --time-zone")
    delimiter = {"tab": "\t", r"\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    if delimiter and not (len(delimiter) == 1 and delimiter.isascii() and delimiter not in '"\r\n'):
        raise ValueError("--delimiter is one ASCII character, tab or space")
    options = ReadOptions(
        encoding=encoding,
        delimiter=delimiter,
        header=tuple(name.strip() for name in header.split(",")) if header else None,
        comment=comment,
        sheet=sheet,
        decimal=decimal,
        date_order=date_order,
        time_format=time_format,
        time_zone=parse_zone(time_zone) if time_zone else None,
        outcomes=dict(map(_outcome, outcomes or ())),
        missing=tuple(missing or ()),
        drop_invalid=drop_invalid,
        note=functools.cache(reporter.note),  # once, however often a column is read
        progress=reporter.progress,
    )
    zone = parse_zone(verifications_time_zone) if verifications_time_zone else None
    return TableFiles(files, options, where or (), verifications or (), on or (), zone)


def _outcome(text: str) -> tuple[str, float]:
    from calibmon.model.records import LARGEST_VALUE
    from calibmon.support.text import show
    from calibmon.tables.numbers import parse_number

    word, equals, value = text.rpartition("=")
    number = parse_number(value)
    if not equals or number is None or abs(number) > LARGEST_VALUE:
        raise ValueError(f"--outcomes {show(text)} needs a word and its number, as in T=0")
    return word.strip(), number


def reads_table(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command FILE and the options for reading it, in place of its first parameter."""
    _, *shared = inspect.signature(_source).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    def run(**given: Any) -> None:
        with Reporter() as reporter:
            source = _source(reporter, **{each.name: given.pop(each.name) for each in shared})
            command(source, **given)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__doc__ = command.__doc__
    return run
