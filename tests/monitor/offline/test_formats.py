"""The same pairs give the same result however they are spread over files, and in any format."""

import json
import shutil
import sys
import zipfile
from datetime import datetime
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xarray

from calibmon import reliability_test
from calibmon.results.snapshot import Pairs
from calibmon.support.text import NETCDF_FILL
from calibmon.tables import delimited, structured
from calibmon.web.export import pairs_csv

CASES = Path(__file__).parents[2] / "cases" / "files"
MEAN = "--kind mean --forecast fc --observed obs"


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    fc = random.normal(10, 3, 90).round(2)
    obs = (fc + random.normal(0.3, 1, 90)).round(1)
    return pd.DataFrame({"day": pd.date_range("2020-01-01", periods=90), "fc": fc, "obs": obs})


@pytest.fixture
def same(found, frame):
    def same(line, **options):
        [result] = found(line, **options)
        assert result["n"] == len(frame)
        assert result["statistic"] == pytest.approx(reliability_test(frame.obs, frame.fc).statistic)
        return result

    return same


@pytest.fixture
def months(frame, tmp_path):
    """Three files that differ in format, order of columns, spelling and decimal mark."""
    folder = tmp_path / "runs"
    (folder / "year=2020").mkdir(parents=True)
    frame[:31].to_csv(folder / "01.csv", index=False)
    german = frame[31:60].rename(columns={"obs": "Obs"}).iloc[:, ::-1]
    german.to_csv(folder / "02.csv.gz", index=False, sep=";", decimal=",")
    frame[60:].to_parquet(folder / "year=2020" / "03.parquet")
    (folder / "04.csv").write_text("day,fc,obs\n")
    for other in ("README.txt", "_SUCCESS", ".hidden.csv", "plot.png"):
        (folder / other).write_text("nothing")
    return folder


@pytest.mark.parametrize(
    "files",
    ["runs", "'runs/**/0*'", "runs/year=2020 runs/02.csv.gz runs/01.csv runs/0[1].csv", "r.zip"],
)
def test_several_files(same, months, files):
    shutil.make_archive("r", "zip", months)
    result = same(f"{files} {MEAN} --time day")
    assert (result["first_time"], result["last_time"]) == ("2020-01-01", "2020-03-30")


def test_send_and_climate_take_folders_too(cli, months):
    sent = cli(f"send runs {MEAN} --time day --dry-run").stdout.splitlines()
    assert (len(sent), json.loads(sent[0])["series"]) == (180, "runs")
    assert json.loads(cli("climate runs --observed obs --time day --json").stdout)[0]["n"] == 90


def test_a_path_can_label_its_rows(found, months):
    results = found(f"runs {MEAN} --by @file")
    assert [(r["group"]["file"], r["n"]) for r in results] == [("01", 31), ("02", 29), ("03", 30)]
    assert found(f"runs/year=2020 {MEAN} --by year")[0]["group"] == {"year": "2020"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("day,fc,obs\n2021-01-01,1,2\n2021-01-02,x,2\n", "b.csv, line 3, column 'fc': 'x'"),
        ("day,fc,obs\n2021-01-01,1\n", "b.csv: line 2 has 2 fields"),
        ("day,obs\n2021-01-01,1\n", "b.csv has no column 'fc'"),
    ],
)
def test_an_error_names_its_file(cli, frame, content, message):
    frame.to_csv("a.csv", index=False)
    Path("b.csv").write_text(content)
    assert message in cli(f"test a.csv b.csv {MEAN}", 2).stderr
    assert "no file matches 'c*.csv'" in cli(f"test a.csv c*.csv {MEAN}", 2).stderr


@pytest.fixture
def apart(frame):
    """Both call their column `value`, and each spells times and stations its own way."""
    frame.assign(site=24, value=frame.fc)[["site", "day", "value"]].to_csv("f.csv", index=False)
    obs = pd.DataFrame(
        {"station": "24.0", "date": frame.day.dt.strftime("%d.%m.%Y"), "value": frame.obs}
    )
    pd.concat([obs, obs.assign(station="25", value=0), obs[:5]])[::-1].to_csv("o.csv", index=False)
    return "f.csv --kind mean --forecast value --observed value --verifications o.csv"


def test_verifications_in_a_file_of_their_own(cli, same, apart, frame):
    same(f"{apart} --on site=station --on day=date")
    same(f"{apart} --on day=date --where station=24")
    sent = cli(f"send {apart} --on site=station,day=date --time day --dry-run")
    values = [json.loads(line)["value"] for line in sent.stdout.splitlines()]
    assert values == [*frame.fc, *frame.obs]
    assert "90 rows of verifications without a forecast" in sent.stderr


def test_a_join_that_is_in_doubt_is_refused(cli, apart):
    assert (
        "has another 'value' for the same case as o.csv"
        in cli(f"test {apart} --on day=date", 2).stderr
    )
    assert "Compare line 2 (site '24') with o.csv" in cli(f"test {apart} --on site=date", 2).stderr
    assert "the columns to join --on" in cli(f"test {apart}", 2).stderr


def test_a_valid_time_from_issue_time_and_lead_can_be_joined_on(same, frame):
    frame.assign(run=frame.day - pd.Timedelta("1D"), h=24)[["run", "h", "fc"]].to_csv("f.csv")
    frame[["day", "obs"]].to_csv("o.csv")
    same(f"f.csv {MEAN} --issue-time run --lead {{h}}h --verifications o.csv --on @time=day")


def test_issue_times_give_leads_whatever_their_jitter(found, frame):
    jitter = pd.to_timedelta(np.resize([-2, 3], 90), "s")
    runs = [frame.assign(run=frame.day - pd.Timedelta(days=days) + jitter) for days in (3, 1)]
    pd.concat(runs).to_csv("t.csv")
    results = found(f"t.csv {MEAN} --time day --issue-time run")
    assert [(r["group"], r["n"]) for r in results] == [({"lead": "24h"}, 90), ({"lead": "72h"}, 90)]
    overlapping = reliability_test(frame.obs, frame.fc, lead_steps=3)
    assert results[1]["statistic"] == pytest.approx(overlapping.statistic)


@pytest.mark.parametrize("options", ["--members fc", "--forecast fc --member-by member"])
def test_a_row_for_each_member(cli, found, options):
    long = f"{CASES}/members-long.csv {options} --observed obs --time time"
    wide = f"{CASES}/members-wide.csv --members m* --observed obs --time time"
    results = found(long)
    assert results[0]["statistic"] == pytest.approx(1.884024, abs=1e-6)
    for ours, theirs in zip(results, found(wide), strict=True):
        assert (ours["n"], ours["statistic"]) == (200, pytest.approx(theirs["statistic"]))
    sent = [cli(f"send {line} --series s --dry-run").stdout for line in (long, wide)]
    assert sent[0] == sent[1]


def test_members_of_different_cases_are_not_pooled(cli, found, write):
    rows = {"day": ["2020-01-01"] * 4, "fc": [1, 2, 3, 4], "m": list("abab"), "site": list("xxyy")}
    line = "t.csv --members fc --observed obs --time day --kind mean"
    write(obs=[0, 0, 9, 9], **rows)
    assert "line 4 has another 'obs' for the same case as line 3" in cli(f"test {line}", 2).stderr
    assert [r["bias"] for r in found(f"{line} --by site")] == [-1.5, 5.5]
    write(obs=[0] * 4, **rows)
    assert "line 4 has another 'fc'" in cli(f"test {line} --member-by m", 2).stderr


@pytest.mark.parametrize("name", ["printed-frame.txt", "by-column.json"])
def test_the_cases_that_pandas_wrote(found, name):
    columns = json.loads((CASES / "by-column.json").read_text())
    [result] = found(f"{CASES / name} {MEAN}")
    assert result["n"] == 40
    assert result["statistic"] == pytest.approx(
        reliability_test(columns["obs"], columns["fc"]).statistic
    )


@pytest.mark.parametrize(
    ("text", "time"),
    [
        (lambda frame: frame.to_string(), "day"),
        (lambda frame: frame.set_index("day").to_string(), "day"),
        (lambda frame: frame.to_json(date_format="iso"), "day"),
        (lambda frame: frame.set_index("day").to_json(date_format="iso"), "index"),
    ],
)
def test_what_pandas_writes(same, frame, text, time):
    assert same(f"- {MEAN} --time {time}", input=text(frame))["last_time"] == "2020-03-30"


def test_a_printed_frame_that_cannot_be_trusted_is_refused(cli, frame):
    assert "'...'" in cli(f"test - {MEAN}", 2, input=frame.to_string(max_rows=10)).stderr
    noon = frame.assign(day=frame.day + pd.Timedelta("12h")).to_string(index=False)
    assert "4 fields where the header has 3" in cli(f"test - {MEAN}", 2, input=noon).stderr


def test_a_header_that_is_too_short_is_named(cli):
    error = cli(f"test {CASES}/short-header.stat --kind mean --forecast FCST --observed OBS", 2)
    assert "line 1 has 3 names, but the rows below it have 8 fields" in error.stderr


def test_names_that_differ_only_in_case(found):
    assert found(f"{CASES}/case-clash.csv --members T --observed t --kind mean")[0]["bias"] == 1


def test_codes_and_thresholds_are_matched_at_float32_precision(found, write):
    write(obs=[float(np.float32(x)) for x in (-999.9, NETCDF_FILL, 0.2, 0.3)], fc=[0.5] * 4)
    line = "t.csv --kind probability --forecast fc --observed obs --threshold 0.2 --missing -999.9"
    assert [found(line)[0][key] for key in ("n", "dropped", "bias")] == [2, 2, 0]


@pytest.fixture
def book(frame):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet("Bremen")
    for row in (
        [],
        ["Forecasts of 2020"],
        [],
        ["Site", "Day", "FC", "Obs\n"],
        ["", "", "°C", "°C"],
    ):
        sheet.append(row)
    for row in frame.itertuples(index=False):
        sheet.append(["06", row.day.to_pydatetime(), row.fc, row.obs])
    sheet.merge_cells("A6:A95")
    sheet.append(["Total", None, 1.5, 2.5])
    return book


def test_a_workbook(cli, same, book):
    book.save("t.xlsx")
    result = same(f"t.xlsx {MEAN} --time day --by site")
    assert (result["group"], result["last_time"]) == ({"site": "06"}, "2020-03-30")
    book["Bremen"]["C9"] = "broken"
    book.save("t.xlsx")
    assert "row 9, column 'fc': 'broken'" in cli(f"test t.xlsx {MEAN}", 2).stderr


def test_of_several_sheets_one_is_chosen_or_all(cli, found, same, book):
    other = book.create_sheet("Kiel")
    other.append(["day", "fc", "obs"])
    other.append([datetime(2020, 1, 1, 12), 1, 2])
    book.save("t.xlsx")
    assert "the sheets 'Bremen', 'Kiel' have" in cli(f"test t.xlsx {MEAN}", 2).stderr
    assert "The sheets are 'Sheet', 'Bremen'" in cli(f"test t.xlsx {MEAN} --sheet x", 2).stderr
    same(f"t.xlsx {MEAN} --sheet bremen")
    results = found(f"t.xlsx {MEAN} --sheet * --by @sheet --time day")
    assert [r["last_time"] for r in results] == ["2020-03-30", "2020-01-01T12:00:00Z"]


@pytest.fixture
def dataset(frame):
    """Two stations, of which the second has no verifications."""
    fc = xarray.DataArray([frame.fc, frame.fc], dims=("station", "time"))
    members = fc + xarray.DataArray([-1.0, 0, 1], dims="number")
    obs = (("time", "station"), np.float32([frame.obs, frame.obs * np.nan]).T)
    coordinates = {"time": frame.day.to_numpy(), "station": ["a", "b"]}
    return xarray.Dataset({"fc": fc, "ens": members, "obs": obs}, coordinates)


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf(found, same, dataset, version):
    packed = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    dataset.to_netcdf("t.nc", format=version, encoding={"fc": packed, "obs": {"_FillValue": -999}})
    assert same(f"t.nc {MEAN} --time time")["first_time"] == "2020-01-01"
    same("t.nc --kind mean --members ens --observed obs --where station=a")
    assert [r["n"] for r in found(f"t.nc {MEAN} --by station")] == [90, 0]


def test_netcdf_values_that_are_invalid_or_were_never_written_are_missing(cli, found):
    with netCDF4.Dataset("t.nc", "w") as file:
        file.createDimension("x", 5)
        file.createVariable("fc", "f8", "x")[:] = 0
        for name, kind, attributes, values in (
            ("ranged", "f4", {"valid_range": [0, 0.3]}, [0.1, 0.3, -1, 9, 9]),
            ("least", "i4", {"valid_min": 1, "valid_max": 3}, [1, 3, 0, 4, 4]),
            ("packed", "i2", {"scale_factor": 0.1}, [10, 30]),
            ("bounded", "i2", {"scale_factor": 0.1, "valid_max": np.int16(30)}, [10, 30, 31]),
            ("unpacked", "i2", {"scale_factor": 0.1, "valid_max": 3.5}, [10, 30, 40]),
        ):
            variable = file.createVariable(name, kind, "x")
            variable[: len(values)] = values
            variable.setncatts(attributes)
    for name, mean in (
        ("ranged", 0.2),
        ("least", 2),
        ("packed", 2),
        ("bounded", 2),
        ("unpacked", 2),
    ):
        [result] = found(f"t.nc --kind mean --forecast fc --observed {name}")
        assert (result["n"], result["bias"]) == (2, pytest.approx(mean)), name
    notes = cli("test t.nc --kind mean --forecast fc --observed ranged").stderr
    assert "3 values of 'ranged' outside its valid range" in notes


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"units": "months since 2020-01-01"}, "'odd' counts months since"),
        ({"units": "days since 2020-01-01", "calendar": "360_day"}, "the 360_day calendar"),
    ],
)
def test_an_odd_netcdf_time_matters_only_where_it_is_used(cli, same, dataset, attributes, message):
    dataset.assign(odd=("time", np.arange(90), attributes)).to_netcdf("t.nc")
    same(f"t.nc {MEAN} --time time")
    assert message in cli(f"test t.nc {MEAN} --time odd", 2).stderr


def test_arrow_files_are_read_and_unknown_ones_are_named(cli, same, frame):
    Path("runs").mkdir()
    frame[:40].to_feather("runs/a.arrow")
    rest = pa.Table.from_pandas(frame[40:])
    with pa.ipc.new_stream("runs/b.arrows", rest.schema) as stream:
        stream.write_table(rest)
    same(f"runs {MEAN} --time day")
    Path("runs/c.rds").write_text("?")
    assert (
        "1 file without the ending of a table passed over: .rds" in cli(f"test runs {MEAN}").stderr
    )


def test_an_export_is_read_whatever_its_ids_hold(same, frame):
    ids = ["a\n# b", "#c", "", "d\n\n#", *map(str, range(86))]
    time = frame.day.to_numpy("datetime64[us]").astype(float)
    pairs = Pairs(time, ids, frame.fc.to_numpy(), frame.obs.to_numpy())
    Path("t.csv").write_bytes(b"".join(pairs_csv(pairs)))
    same("t.csv --kind mean --forecast forecast --observed observed --time valid_time")


def test_no_name_steers_the_terminal(cli, write):
    name = "a\x1b[2J\x07\x9b\u202eb"
    write(obs=[1, 2], fc=[2, 2], site=[name] * 2)
    Path("t.csv").rename(f"{name}.csv")
    Path("bad.csv").write_text("obs,other\n1,2\n")
    for line, code in (
        (f"test a*.csv {MEAN} --by site --by @file", 0),
        (f"send a*.csv {MEAN} --time day --series {{site}} --dry-run", 0),
        (f"test bad.csv a*.csv {MEAN.replace('fc', 'other')}", 2),
        (f"test a*.csv {MEAN} --by site --json", 0),
    ):
        result = cli(line, code, color=True)
        assert "202eb" in result.output
        assert result.output.replace("\n", "").isprintable(), line
    assert json.loads(result.stdout)[0]["group"] == {"site": name}


def test_a_netcdf_error_names_its_place(cli, dataset):
    dataset.to_netcdf("t.nc")
    line = "test t.nc --kind probability --forecast fc --observed obs"
    assert "index station=0, time=0, column 'fc'" in cli(line, 2).stderr
    Path("t.nc").write_bytes(Path("t.nc").read_bytes()[:500])
    assert "cannot be read" in cli(line, 2).stderr


def test_a_missing_extra_says_how_to_install_it(cli, book, dataset, monkeypatch):
    book.save("t.xlsx")
    dataset.to_netcdf("t.nc")
    for file, module, extra in (
        ("t.xlsx", "python_calamine", "excel"),
        ("t.nc", "xarray", "netcdf"),
    ):
        monkeypatch.setitem(sys.modules, module, None)
        assert f"[{extra}]" in cli(f"test {file} {MEAN}", 2).stderr


def test_a_zip_of_one_file_of_any_name(same, frame):
    with zipfile.ZipFile("t.zip", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("export", frame.to_csv())
    same(f"t.zip {MEAN}")


@pytest.mark.parametrize("content", ["fc,obs\n1,2\n", "fc,obs\n1,2\n3\n", None])
def test_arrow_is_handed_no_python_object(cli, frame, monkeypatch, content):
    """Its threads would need the interpreter to release one, which aborts an exiting process."""
    Path("t").write_text(content) if content else frame.to_parquet("t")
    for name in ("py_buffer", "PythonFile"):
        monkeypatch.delattr(delimited.pa, name)
    buffers = []
    for module in (delimited, structured):
        copy = module.for_arrow
        monkeypatch.setattr(
            module, "for_arrow", lambda data, copy=copy: buffers.append(copy(data)) or buffers[-1]
        )
    assert (
        "no column"
        in cli("test t --kind mean --forecast x --observed obs --drop-invalid", 2).stderr
    )
    assert buffers
