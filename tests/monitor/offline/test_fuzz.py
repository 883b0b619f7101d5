"""Damaged files and odd options end in a result or in an error that calibmon itself words."""

import json
import random
import shlex
import traceback
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

from calibmon.cli.app import app
from calibmon.model.zones import parse_zone
from calibmon.tables.names import Wanted
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.reader import read_tables
from tests.fuzzing import SEED, examples
from tests.monitor.offline.test_presets import SHARED

pytestmark = pytest.mark.fuzz

NAMES = ["day", "site", "obs", "fc", "lo", "hi", "p", "q", "word"]
ROWS = [
    [f"2024-10-27 0{hour}:00", site, hour % 2, hour + 0.5, -hour, hour + 1, 0.25, 0.75, word]
    for site, word in (("06", "p"), ("b c", "q"))
    for hour in (0, 1, 2, 2, 3)
]
PIECES = [
    *',;\t|"#{}[]:-+./%()= \n\r\0\x1b\u202e\ufeffé−∞٣²',
    *(
        "NA",
        "T",
        "inf",
        "-inf",
        "1e999",
        "1e-400",
        "9" * 30,
        "25:00",
        "24",
        "Z",
        " - ",
        '""',
        "\n\n",
    ),
    *("0000", "9999-12-31", "Total", "null", "\\ud800", "0", "1", "2024-W53", "MPR", "yes"),
]
FORECASTS = [
    "--kind mean --forecast fc",
    "--kind mean --forecast fc --forecast hi",
    "--kind probability --forecast p",
    "--kind probability --forecast p --threshold =={word}",
    "--kind quantile --forecast hi --level {q}",
    "--kind quantile --forecast fc --level {q} --coverage 0.5",
    "--lower lo --upper hi --level 0.8",
    "--forecast fc --sd q --threshold 1",
    "--members lo,hi,fc",
    "--members fc",
    "--classes p,q --observed word",
    "",
]
COLUMNS = [*NAMES, "", "index", "@file", "{site}", "-{fc}", "{day} {obs}", "{}", "*", "{x}", "-{"]
BOTH = {
    **dict.fromkeys(["--time", "--observed", "--forecast", "--issue-time", "--classes"], COLUMNS),
    "--verifications t --on": [*COLUMNS, "day,site", "day=site", "="],
    "--where": ["site=06", "day>2024-10-27 01:00", "obs<1", "word!=p", "fc>x", "=", "day<1e30"],
    "--lead": ["2h", "{obs}h", "{fc}", "-1d", "0", "{day}", "99999999w"],
    "--time-zone": ["Europe/Berlin", "+01:00", "../x", ""],
    "--time-format": ["%Y-%m-%d %H:%M", "%G%V", "excel", "epoch", "%", "%Y%Y", "%z", "("],
    "--outcomes": ["p=1", "0=1", "=", "=0", "T=1e999"],
    "--missing": ["0", "", "p", "2024-10-27 00:00", "1e999"],
    "--header": [",".join(NAMES), "a", ","],
    "--delimiter": [";", "space", "0", "\\"],
    "--comment": ["", "2", '"', "é", "("],
    "--encoding": ["utf-16", "hex", "idna", "cp1251"],
    "--threshold": ["==", "=={fc}", "{fc}", "<0", "1e999", "{word}"],
    "--level": ["0.5", "{p}", "1e-300", "{day}"],
    "--quantiles": ["*", "[", "lo,hi"],
    "--drop-invalid --decimal": [".", ","],
}
MONITORS = {
    "sum.yaml": "join: {step: 2h, aggregate: sum, every: 1h}, valid_range: [0, 5]",
    "days.yaml": "join: {step: 1d, aggregate: max, zone: Europe/Berlin}, clip: [0, 2]",
    "late.yaml": "maturity: {after: 1h, default: 0}, period: 360, outcomes: {p: 1}",
}
OWN = {
    "test": {
        **dict.fromkeys(["--by", "--compare", "--cluster --by"], COLUMNS),
        "--config": list(MONITORS),
        "--window": ["1", "9" * 30],
        "--lead-steps": ["3", "9" * 30],
        "--json --first": ["1", "9" * 30],
        "--climate": ["fit", "1,2,3", "1e308,1e308,0"],
    },
    "send --dry-run --revisions": {"--series": COLUMNS, "--id": COLUMNS, "--model": COLUMNS},
}


def samples():
    records = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
    time = "20240101_120000"
    pair = f"V12 GFS NA 240000 {time} {time} 0 {time} {time} T K Z2 T K Z2 A F N 1 NA NA NA NA MPR"
    return [
        *("".join(mark.join(map(str, row)) + "\n" for row in [NAMES, *ROWS]) for mark in ",,,;\t"),
        "".join(",".join(f'"{cell}"' for cell in row) + "\r\n" for row in [NAMES, *ROWS]),
        "".join(json.dumps(record) + "\n" for record in records),
        json.dumps({name: [record[name] for record in records] for name in NAMES}),
        json.dumps([record | {"fc": [1, 2]} for record in records], indent=1),
        f"{SHARED}\n" + f"{pair} 2 1 K 1 2 NA NA 3 4 NA\n" * 2,
    ]


def damaged(chance, text, times):
    for _ in range(times):
        start = chance.randrange(len(text) + 1)
        piece = chance.choice([*PIECES, "", text[chance.randrange(start + 1) :][:20]])
        text = text[:start] + piece + text[start + chance.choice([0, 0, 1, 2, 5, 40]) :]
    return text.encode()


def test_a_damaged_table_is_read_or_refused():
    chance, texts = random.Random(SEED), samples()
    wanted, zones = Wanted(["day", "site"], ["obs", "fc"]), [None, parse_zone("Europe/Berlin")]
    for _ in range(examples(300)):
        content = damaged(chance, chance.choice(texts), chance.randint(1, 6))
        options = ReadOptions(drop_invalid=chance.random() < 0.7, time_zone=chance.choice(zones))
        try:
            table = read_tables([Path("-")], wanted, options, lambda _, content=content: content)
            columns = table.numbers("obs"), table.labels("site").codes, table.times("day")
            assert {len(column) for column in columns} == {len(table)}
            assert table.place(len(table) - 1)
        except TableError:
            pass
        except Exception as error:
            pytest.fail(f"{error!r} for {content!r} with {options}")


def test_no_file_or_option_ends_in_a_crash(cli):
    chance, texts, results = random.Random(SEED), samples(), 0
    for name, settings in MONITORS.items():
        Path(name).write_text(f"monitors: [{{series: '*', {settings}}}]")
    for _ in range(runs := examples(1500) // 10):
        content = damaged(chance, chance.choice(texts), chance.choice([0, 0, 1, 3]))
        Path("t").unlink(missing_ok=True)  # an earlier table may still map it
        Path("t").write_bytes(content)
        command = chance.choice(list(OWN))
        line = shlex.split(f"{command} t --observed obs --time day {chance.choice(FORECASTS)}")
        for flag, values in chance.sample([*(BOTH | OWN[command]).items()], chance.randint(0, 3)):
            line += [*flag.split(), chance.choice(values)]
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            error = CliRunner().invoke(app, ["--traceback", *line]).exception
        results += error is None
        if error and not isinstance(error, SystemExit):
            last = traceback.extract_tb(error.__traceback__)[-1]
            is_worded = "calibmon" in Path(last.filename).parts and last.line.startswith("raise")
            is_worded &= isinstance(error, ValueError)
            assert is_worded, f"{error!r} at {last} for {shlex.join(line)} on {content!r}"
    assert results >= runs // 10  # so the runs do not all stop at the first check
