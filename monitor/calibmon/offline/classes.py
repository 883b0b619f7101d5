"""Verifications that name a class, and the columns that hold each class's chance."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from calibmon.model.outcomes import adds_up, class_name, class_value, meaning
from calibmon.model.records import Floats
from calibmon.support.text import MISSING_WORDS, show
from calibmon.tables.names import fields, fold
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table, TextColumn


def parts(classes: str) -> list[tuple[str, str]]:
    """Each class of `--classes` and its column. The class is "" where the column names it."""
    found = (part.rpartition("=") for part in classes.split(","))
    return [(name.strip(), column.strip()) for name, _, column in found]


def class_columns(table: Table, classes: str, besides: Sequence[str | None]) -> dict[str, str]:
    """The column of each class. In a pattern such as `p_*`, the class is what `*` stands for."""
    found = []
    for name, column in parts(classes):
        if "*" in column and column not in table.names:
            before, after = column.index("*"), len(column) - column.rindex("*") - 1
            found += [
                (each[before : len(each) - after], each) for each in table.matching(column, besides)
            ]
        else:
            found.append((name or re.sub(r"[{}%]", "", column), column))
    columns = {class_name(name): column for name, column in found}
    if len(columns) < max(2, len(found)) or "" in columns:
        raise ValueError(
            "--classes needs two or more classes of different names, as in 'home,draw,away', "
            "'H=p_home,D=p_draw,A=p_away' or 'p_*'"
        )
    return columns


def read_names(table: Table, column: str, known: Iterable[str] = ()) -> TextColumn:
    """Each row's class, or "" if it is missing. Home is the `known` class home."""
    known, options = set(known), table.options
    spellings = Counter(map(fold, known))
    loose = {fold(name): name for name in known if spellings[fold(name)] == 1}
    missing = {*MISSING_WORDS, *(class_name(code).lower() for code in options.missing)}

    def spelled(text: str) -> str:
        name = class_name(text)
        if name in known or meaning(name, options.outcomes) is not None:
            return name
        return loose.get(fold(name), "" if name.lower() in missing else name)

    labels = table.labels(column)
    return TextColumn(labels.codes, list(map(spelled, labels.values)))


def as_numbers(table: Table, names: TextColumn) -> Floats:
    """Numbers that are equal for the same class; NaN where it is missing."""
    outcomes = table.options.outcomes
    values = [class_value(name, outcomes) if name else np.nan for name in names.values]
    return np.array(values)[names.codes]


def of_rows(table: Table, template: str) -> Floats:
    """Such numbers for one class, or for the class that a `{column}` names in each row."""
    names = read_names(table, template) if fields(template) else table.constant(template)
    return as_numbers(table, names)


def note_unnamed(table: Table, column: str, known: Sequence[str]) -> None:
    """Such a verification still counts: none of the classes came true."""
    names = read_names(table, column, known)
    values = as_numbers(table, names)
    present = table.selected & ~np.isnan(values)
    unnamed = present & ~np.isin(values, [class_value(k, table.options.outcomes) for k in known])
    if not unnamed.any():
        return
    listed = names.listed(unnamed, 5)
    if not (present & ~unnamed).any():
        raise TableError(
            f"column {show(column)} has {listed}, and none of the classes "
            f"{', '.join(map(show, known[:12]))}: give each its column, "
            "as in --classes 'H=home,A=away'"
        )
    table.options.note(
        f"{count(int(unnamed.sum()), 'verification')} of a class that has no column: {listed}; "
        "there none of the classes came true"
    )


def note_unsummed(table: Table, chances: Sequence[Floats]) -> None:
    total = np.sum(chances, axis=0)
    if (odd := table.selected & ~np.isnan(total) & ~adds_up(total, len(chances))).any():
        row = int(odd.argmax())
        table.options.note(
            f"{count(int(odd.sum()), 'row')} with chances that do not add up to 1, such as "
            f"{total[row]:.4g} in {table.place(row)}; they are taken as they are"
        )
