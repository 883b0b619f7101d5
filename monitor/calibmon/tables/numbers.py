"""Turns a column of cells into numbers."""

import re
import shlex
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calibmon.model.outcomes import PLAIN_WORDS, class_name, meaning
from calibmon.model.records import Floats
from calibmon.support.text import MISSING_WORDS, NETCDF_FILL, is_missing_code, show
from calibmon.tables.options import ReadOptions, TableError

Mask: TypeAlias = NDArray[np.bool_]

_INFINITE = re.compile(r"([-+]?)(?:inf|infinity|∞)", re.I)
_TRACE = re.compile(r"t|tr\.?|trace|< ?0[.,]\d+", re.I)  # of rain, too little to measure
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_SIGNS = str.maketrans("−–－＋．，％’\u00a0\u202f\u2009", "---+.,%'   ", "$€£¥")
_OWED = re.compile(r"\( ?(.+?) ?\)|(.+)-")  # an accountant's negative numbers
# 1,234 and 1.234: a thousand and more, or one and a bit.
_IN_DOUBT = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def _form(decimal: str) -> re.Pattern[str]:
    group, point = "[,' ]" if decimal == "." else "[.' ]", re.escape(decimal)
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d*"
    return re.compile(rf"([-+]?)({whole})(?:{point}(\d*))?(?:[eEdD]([-+]?\d{{1,4}}))? ?(%?)")


_FORMS = {mark: _form(mark) for mark in ".,"}


def is_value(cell: str, options: ReadOptions) -> bool:
    """Whether a word can stand for a number, or for a missing one."""
    return bool(cell) and (
        cell.lower() in (*MISSING_WORDS, *PLAIN_WORDS) or cell in options.missing
    )


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The value of one cell, or None if it has none with this decimal mark."""
    text = cell.translate(_SIGNS).strip()
    if owed := _OWED.fullmatch(text):
        text = f"-{owed[1] or owed[2]}"
    match = _FORMS[decimal].fullmatch(text)
    if not match or not (match[2] or match[3]):
        return PLAIN_WORDS.get(cell.lower())
    sign, whole, fraction, exponent, percent = match.groups()
    power = int(exponent or 0) - 2 * len(percent)
    return float(f"{sign}0{re.sub(r'[^0-9０-９]', '', whole)}.{fraction or 0}e{power}")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark under which more of the cells are numbers; None if that does not settle it."""
    lead = sum(
        (parse_number(cell, ".") is not None) - (parse_number(cell, ",") is not None)
        for cell in set(cells)
        if "." in cell or "," in cell
    )
    return "." if lead > 0 else "," if lead < 0 else None


def blank_missing(cells: Any, options: ReadOptions) -> Any:
    """The cells trimmed, with null for every word or code that means missing."""
    cells = pc.utf8_trim(cells, " \t\n\0\u00a0\u200b\u3000")
    codes = pa.array([*MISSING_WORDS, *(code.strip().lower() for code in options.missing)])
    return pc.if_else(pc.is_in(pc.utf8_lower(cells), codes), None, cells)


def to_floats(column: Any) -> Floats:
    """A writable copy, with NaN for null."""
    values, start = np.empty(len(column)), 0
    for chunk in column.chunks:  # piece by piece, which stays in the cache
        chunk = chunk.cast(pa.float64(), safe=False)
        # Arrow's own conversion imports pandas, which takes longer than reading most files.
        plain = len(chunk) and not chunk.null_count
        values[start : start + len(chunk)] = np.from_dlpack(chunk) if plain else chunk
        start += len(chunk)
    return values


def parse_numbers(
    column: Any, name: str, options: ReadOptions, hint: str | None, words: Mapping[str, float] = {}
) -> tuple[Floats, Mask]:
    """The values, NaN where missing, and which cells are not numbers.

    `hint` is the decimal mark seen elsewhere in the file. If there is none it is "", or None
    where a decimal comma is as likely as a point. `words` gives some cells their numbers.
    """
    if words:
        coded = column.fill_null("").combine_chunks().dictionary_encode()
        given = {class_name(word): number for word, number in words.items()}
        meant = [meaning(class_name(cell), given) for cell in coded.dictionary.to_pylist()]
        known = np.array(meant, np.float64)[coded.indices.to_numpy()]
        rest = pc.if_else(np.isnan(known), column, None)
        values, invalid = parse_numbers(rest, name, options, hint)
        return np.where(np.isnan(known), values, known), invalid
    mark = options.decimal
    if not pa.types.is_string(column.type):
        values, invalid = to_floats(column), np.zeros(len(column), bool)
    elif (mark or hint) in (".", "") and (plain := _cast(column)) is not None:
        values, invalid = plain, np.zeros(len(column), bool)
    else:
        cells = blank_missing(column, options)
        mark = mark or _settle_mark(cells, name, hint)
        values, invalid = _parse_spelled(cells, name, mark, options)
    codes = [parse_number(code, each) for code in options.missing for each in {".", mark or "."}]
    if codes or np.fmax.reduce(values, initial=0) > NETCDF_FILL / 2:
        values[is_missing_code(values, [code for code in codes if code is not None])] = np.nan
    return values, invalid


def word_mend(word: str, numeric: Mask) -> str:
    """What to do about a verification that is a word. Calling it missing is the last resort."""
    word = word.strip()[:60]
    if word.startswith("#"):  # a spreadsheet's error
        return f"If nothing was measured there, give --missing {shlex.quote(word)}"
    if _TRACE.fullmatch(word) and numeric.any():
        return f"If it is a trace, give it its value with --outcomes {shlex.quote(word + '=0')}"
    return (
        f"Give it its value with --outcomes {shlex.quote(word + '=NUMBER')}, or name classes with "
        "--classes. Only if it means that nothing was measured, name it with --missing"
    )


def _cast(cells: Any) -> Floats | None:
    with suppress(pa.ArrowInvalid):
        return to_floats(cells)
    return None


def _settle_mark(cells: Any, name: str, hint: str | None) -> str:
    if mark := decimal_mark(cell for cell in cells[:1000].to_pylist() if cell):
        return mark
    marked = cells.filter(pc.match_substring_regex(cells, "[.,．，]"))
    doubtful = pc.match_substring_regex(marked, _IN_DOUBT)
    if mark := decimal_mark(marked.filter(pc.invert(doubtful))[:10_000].to_pylist()):
        return mark
    examples = marked.filter(doubtful)[:10_000].to_pylist()
    if not examples:
        return "."
    seen = {"," if "," in cell else "." for cell in examples}
    # A mark that the rest of the file does not use may group thousands, or come from elsewhere.
    if seen == {"." if hint == "" else hint}:
        return seen.pop()
    raise TableError(
        f"column {show(name)} has {show(examples[0])}, whose mark may be a decimal mark or may "
        "group thousands: give the decimal mark with --decimal . or --decimal ,"
    )


def _parse_spelled(cells: Any, name: str, mark: str, options: ReadOptions) -> tuple[Floats, Mask]:
    """Arrow reads the plain cells, and Python each distinct one of the rest."""
    plain = cells
    if mark == ",":
        plain = pc.replace_substring(pc.replace_substring(cells, ".", "_"), ",", ".")
    if (values := _cast(plain)) is not None:
        return values, np.zeros(len(values), bool)
    odd = pc.invert(pc.match_substring_regex(plain, _PLAIN)).fill_null(False)
    values = to_floats(pc.if_else(odd, None, plain))
    rest = cells.filter(odd).combine_chunks().dictionary_encode()
    spelled = rest.dictionary.to_pylist()
    parsed = [_infinity(cell) or parse_number(cell, mark) for cell in spelled]
    for cell, number in zip(spelled, parsed, strict=True):
        if number is not None and re.search(f"[%(]|-$|{_IN_DOUBT}", cell):
            options.note(f"in column {show(name)}, {show(cell)} was read as {number:g}")
            break
    invalid = odd.to_numpy()
    values[invalid] = np.array(parsed, np.float64)[rest.indices.to_numpy()]
    return values, invalid & np.isnan(values)


def _infinity(cell: str) -> float | None:
    match = _INFINITE.fullmatch(cell.translate(_SIGNS))
    return float(f"{match[1]}inf") if match else None
