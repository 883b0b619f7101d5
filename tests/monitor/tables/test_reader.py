"""One table, saved in many ways, must always read the same."""

import bz2
import csv
import gzip
import io
import json
import lzma
import unicodedata
from datetime import date

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from calibmon.display.formats import times_text
from calibmon.tables import delimited
from calibmon.tables.options import TableError

HEADER = ["day", "site", "obs", "fc"]
ROWS = [
    ["2024-01-05", "06", "1.5", "-0.25"],
    ["2024-01-13", "Zürich", "1234.5", "2"],
    ["2024-02-01", "NA", "", "3.75"],
]


def text(delimiter=",", header=HEADER, cell=lambda value: value):
    rows = [header, *([cell(value) for value in row] for row in ROWS)]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def records():
    return [
        {"day": day, "site": site, "obs": float(obs) if obs else None, "fc": float(fc)}
        for day, site, obs, fc in ROWS
    ]


def as_parquet(**types):
    table = pa.Table.from_pylist([r | {"day": date.fromisoformat(r["day"])} for r in records()])
    for name, kind in types.items():
        table = table.set_column(HEADER.index(name), name, table[name].cast(kind))
    parquet.write_table(table, file := io.BytesIO())
    return file.getvalue()


CLEAN = text()
TOP, FIRST, REST = CLEAN.split("\n", 2)
SAVED = {
    "csv": CLEAN,
    "tsv": text("\t"),
    "pipes": text("|"),
    "spaces": text(" ", cell=lambda value: value or "NA"),
    "aligned": text("  ", cell=lambda value: (value or "nan").rjust(12)),
    "semicolons": text(";"),
    "decimal commas": text(";", cell=lambda value: value.replace(".", ",")),
    "quoted decimal commas": text(cell=lambda value: f'"{value.replace(".", ",")}"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with points": text(";").replace(".", ",").replace("1234", "1.234"),
    "all quoted": text(cell=lambda value: f'"{value}"'),
    "space before quote": text(", ", cell=lambda value: f'"{value}"'),
    "padded": text(" , "),
    "minus sign": CLEAN.replace("-0.25", "−0.25"),
    "brackets": CLEAN.replace("-0.25", "(0.25)"),
    "exponent": CLEAN.replace("1234.5", "1.2345E+03"),
    **{f"missing as {w}": text(cell=lambda v, w=w: v or w) for w in ("NA", "NaN", "n/a", "#N/A")},
    "header case": text(header=["Day", " SITE ", "O_bs", "FC"]),
    "commented header": f"# made by numpy\n# {CLEAN}",
    "title": f"Forecasts, and obs; 2024\n\n{CLEAN}",
    "sep line": "sep=;\n" + text(";"),
    "units": f"{TOP}\nUTC,,°C,°C\n{FIRST}\n{REST}",
    "comments": f"# a\n{TOP}\n{FIRST}\n# b,c,1,2\n{REST}# end\n",
    "empty rows": f"{TOP}\n\n{FIRST}\n,,,\n  \n{REST}\n\n",
    **{
        f"only the line {line!r}": f"{TOP}\n{FIRST}\n{line}\n{REST}"
        for line in ("", ",,,", '"","","",""', "\t", "\0", "# a,b,1,2", " # a", "```", TOP)
    },
    "joined files": f"{TOP}\n{FIRST}\n\ufeff{TOP}\n{REST}",
    "total": CLEAN + "Total,,1236,5.5\n",
    "footnotes": CLEAN + "\nSource: a weather service\nMade in 2024\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "R row names": 'day site obs fc\n"1" 2024-01-05 "06" 1.5 -0.25\n'
    '"2" 2024-01-13 "Zürich" 1234.5 2\n"3" 2024-02-01 "NA" NA 3.75\n',
    "no last line feed": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 5),
    "xz": lzma.compress(CLEAN.encode()),
    "json lines": "".join(json.dumps(record) + "\n" for record in records()),
    "json with NaN": "\r\n".join(map(json.dumps, records())).replace("null", "NaN"),
    "json array": json.dumps(records(), indent=2),
    "parquet": as_parquet(),
    "narrow parquet": as_parquet(obs=pa.float32(), site=pa.large_string(), day=pa.timestamp("ns")),
    "parquet categories": as_parquet(site=pa.dictionary(pa.int8(), pa.string())),
    "parquet decimals": as_parquet(fc=pa.decimal128(8, 2)),
}


def assert_clean(table):
    rows = np.flatnonzero(table.selected)
    assert times_text(table.times("day")[rows], dates=True) == [row[0] for row in ROWS]
    assert table.labels("site").at(rows) == ["06", "Zürich", "NA"]
    np.testing.assert_array_equal(table.numbers("obs")[rows], [1.5, 1234.5, np.nan])
    np.testing.assert_array_equal(table.numbers("fc")[rows], [-0.25, 2, 3.75])


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_reads_the_same(read, way):
    assert_clean(read(SAVED[way]))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text(cell=lambda value: value or "-999.0"), {"missing": ("-999",)}),
        (text(cell=lambda value: value or "M"), {"missing": ("M",)}),
        (CLEAN.partition("\n")[2], {"header": tuple(HEADER)}),
        (text("~"), {"delimiter": "~"}),
        (CLEAN.encode("mac-roman"), {"encoding": "mac-roman"}),
        (CLEAN + "% 1,2,3\n", {"comment": "%"}),
    ],
)
def test_options_settle_what_a_file_does_not_say(read, content, options):
    assert_clean(read(content, **options))


def test_whatever_is_assumed_or_skipped_is_said(read, notes):
    for way, word in (("cp1252", "Windows-1252"), ("units", "units"), ("total", "summary")):
        read(SAVED[way])
        assert word in notes.pop()
    read("obs,fc\n-999,1\n").numbers("obs")
    assert "--missing -999" in notes.pop()
    assert_clean(read(CLEAN))
    assert not notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("obs,fc\n", "no rows"),
        ("1,2\n3,4\n", "--header"),
        ("observed,fc\n1,2\n", "no column 'obs'. The columns are 'observed', 'fc'"),
        ("obs,obs,fc\n1,2,3\n", "columns 1 and 2"),
        ("title\n\nobs,fc\n1,2\n\n# note\nx,3\n", "line 7, column 'obs': 'x' is not a number"),
        ('obs,site\n1,"two\nlines"\nx,b\n', "line 4, column 'obs'"),
        ("obs,fc\n1,2\nno data\n3,4\n", "line 3 has 1 field"),
        ("obs,fc\n1,2\n3", "line 3 has 1 field"),
        ("obs,fc\n1,2\ninf,3\n", "line 3, column 'obs'.*finite"),
        ("obs,fc\n1,2\n1e200,3\n", "line 3, column 'obs'.*finite"),
        ("obs,fc\n1,2\n1,5,2,5\n3,4\n", "line 3 has 4 fields where the header has 2"),
        ('obs,site\n1,a\n2,"b\n3,c\n4,d\n', "line 3 opens a quote"),
        ('obs,site\n1,a\n2,"b\n', "line 3 opens a quote"),
        ("obs;fc\n1.234;2\n2.345;3\n", "--decimal"),
        ('obs,fc\n"1,234",2\n"2,345",3\n', "--decimal"),
        ("obs;fc\n1,5;2\n2,5;2\n3.5;3\n", "line 4, column 'obs'"),
        ("obs,site\n1,Москва\n".encode("cp1251"), "line 2 is not UTF-8.*--encoding"),
        (b"PK\x03\x04....", "spreadsheet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (as_parquet()[:-9], "cut short"),
        ('{"obs": 1}\n{"obs": 2\n{"obs": 3}\n', "line 2 is not a JSON object"),
        ('{"obs": 1}\n{"obs": "x"}\n', "line 2, column 'obs'"),
        ('{"obs": [1]}\n', "single values"),
    ],
)
def test_a_refusal_names_its_cause(read, content, message):
    with pytest.raises(TableError, match=message):
        read(content).numbers("obs")


@pytest.mark.parametrize(("mark", "value"), [(".", 1.234), (",", 1234)])
def test_the_decimal_mark_can_be_given(read, mark, value):
    assert read("obs;fc\n1.234;2\n", decimal=mark).numbers("obs") == [value]


def test_an_invalid_value_costs_only_its_own_column(read, notes):
    table = read("obs,fc\n1,x\n2,3,4\n5,6\n", drop_invalid=True)
    np.testing.assert_array_equal(table.numbers("obs"), [1, 5])
    np.testing.assert_array_equal(table.numbers("fc"), [np.nan, 6])
    assert table.place(1) == "line 4"
    assert [note.partition(";")[0] for note in notes] == [
        "1 invalid row dropped",
        "1 invalid value dropped",
    ]


def test_members_come_from_columns_or_from_lists(read):
    wanted = [[1, 2], [3, np.nan]]
    columns = read("obs,M1,m2\n0,1,2\n0,3,\n", "m*")
    np.testing.assert_array_equal(columns.members("m*", ["obs"]), wanted)
    lists = read('{"obs": 0, "members": [1, 2]}\n{"obs": 0, "members": [3]}', "members")
    np.testing.assert_array_equal(lists.members("members", ["obs"]), wanted)


def test_a_long_file_is_read_in_pieces_without_losing_a_row(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BYTES_AT_ONCE", 1000)
    values = np.random.default_rng(0).normal(size=30_000)
    content, steps = "obs,fc\n" + "".join(f"{x!r},1\n" for x in values.tolist()), []
    table = read(content, progress=lambda *step: steps.append(step))
    np.testing.assert_array_equal(table.numbers("obs"), values)
    assert len(steps) > 100
    with pytest.raises(TableError, match="line 30002, column 'obs'"):
        read(content + "oops,1\n").numbers("obs")


PIECES = [*map(str.encode, HEADER), b"1", b"2.5", b"2024-01-13", b"NA", b"\xff", b"Total", b"{"]
PIECES += [bytes([byte]) for byte in b',,,;\t \n\n\n\r"#\0-:/}[']


@settings(max_examples=200, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([b"", b"day,site,obs\n", b'{"obs":']),
    st.lists(st.sampled_from(PIECES)),
    st.booleans(),
)
def test_any_content_is_read_or_refused_by_name(read, start, pieces, drop_invalid):
    try:
        table = read(start + b"".join(pieces), drop_invalid=drop_invalid)
        columns = table.numbers("obs"), table.labels("site").codes, table.times("day")
    except TableError:
        return
    assert {len(column) for column in columns} == {len(table)}


@pytest.mark.parametrize("name", ["a\n# b", "\n#", 'a,"\n\n#"', "a\r\n```\r\n,,\n# b, c"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_line_inside_quotes_is_no_comment(read, name, row):
    names = ["x", "y", "z"]
    names[row] = name
    file = io.StringIO()
    rows = zip(names, [each[0] for each in ROWS], [1, 2, 3], strict=True)
    csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([("site", "day", "obs"), *rows])
    table = read(file.getvalue() + '# the "end\n')
    assert table.numbers("obs").tolist() == [1, 2, 3]
    assert table.labels("site").at(np.array([row])) == [name.replace("\r", "").strip()]
