"""Hubverse model output and MET's matched pairs, laid out as their makers save them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibmon import reliability_test

WEEKS = pd.date_range("2023-10-14", periods=26, freq="7D")
LEVELS = {"0.1": -12.8, "0.5": 0, "0.9": 12.8}
TARGET = "wk inc flu hosp"
RANDOM = np.random.default_rng(0)
CENTRES = RANDOM.normal(100, 30, len(WEEKS)).round()
TRUTH = CENTRES + RANDOM.normal(0, 20, len(WEEKS)).round()
SAMPLES = RANDOM.normal(0, 10, (len(WEEKS), 4)).round()


def submission(week, shift):
    rows = []
    for location in ("06", "US"):
        for horizon in (-1, 0, 1):
            at = week + horizon
            task = [WEEKS[week], horizon, WEEKS[at], location]
            centre = CENTRES[at] + shift
            rows += [[*task, TARGET, "quantile", level, centre + x] for level, x in LEVELS.items()]
            rows += [
                [*task, TARGET, "sample", f"s{k}", centre + x] for k, x in enumerate(SAMPLES[at])
            ]
            rows.append([*task, TARGET, "mean", None, centre])
            rows += [
                [*task, "rate change", "pmf", *each] for each in (("up", 0.25), ("down", 0.75))
            ]
        rows.append(
            [WEEKS[week], None, None, location, "peak inc flu hosp", "quantile", "0.5", 999]
        )
    names = (
        "reference_date horizon target_end_date location target output_type output_type_id value"
    )
    return pd.DataFrame(rows, columns=names.split()).astype({"horizon": "Int64"})


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    hub = tmp_path_factory.mktemp("hub")
    for model, shift in (("team-a", 0), ("team-b", 50)):
        (folder := hub / "model-output" / model).mkdir(parents=True)
        for week in range(1, len(WEEKS) - 1):
            path, table = folder / f"{WEEKS[week].date()}-{model}", submission(week, shift)
            if week % 5:
                table.to_csv(f"{path}.csv", index=False, na_rep="NA")
            else:
                dates = {
                    name: table[name].dt.date for name in ("reference_date", "target_end_date")
                }
                table.assign(**dates).iloc[:, ::-1].to_parquet(f"{path}.parquet")
    (hub / "model-output" / "README.md").write_text("# Model output")
    (folder := hub / "target-data").mkdir()
    old = pd.concat(
        pd.DataFrame({"date": WEEKS, "location": location, "value": TRUTH})
        for location in ("06", "US")
    )
    old.to_csv(folder / "target-hospital-admissions.csv", index=False)
    new = old.set_axis(["target_end_date", "location", "observation"], axis=1).assign(target=TARGET)
    versions = [new.assign(as_of="2024-06-01"), new.assign(as_of="2024-05-01", observation=0)]
    pd.concat(versions).to_csv(folder / "time-series.csv", index=False)
    oracle = new.rename(columns={"observation": "oracle_value"})
    pmf = oracle.assign(target="rate change", output_type="pmf")
    parts = [
        oracle.assign(output_type="quantile"),
        pmf.assign(output_type_id="up", oracle_value=1),
        pmf.assign(output_type_id="down", oracle_value=0),
    ]
    both = pd.concat(part.assign(horizon=horizon) for part in parts for horizon in (0, 1))
    both.to_csv(folder / "oracle-output.csv", index=False, na_rep="NA")
    return hub


@pytest.mark.parametrize("target", [None, "oracle-output", "target-hospital-admissions"])
def test_a_hub_is_tested_by_model_location_and_horizon(found, hub, target):
    line = f"{hub}/model-output --verifications {hub}/target-data/{target}.csv" if target else hub
    results = found(line)
    assert len(results) == 2 * 2 * 3 * 4
    # Horizon 1 is the second week without data.
    group = {"folder": "team-b", "location": "06", "lead": "336h"}
    *quantiles, interval = [result for result in results if result["group"] == group]
    y, centre = TRUTH[2:], CENTRES[2:] + 50
    for result, (level, x) in zip(quantiles, LEVELS.items(), strict=True):
        expected = reliability_test(y, centre + x, "quantile", float(level), lead_steps=2)
        assert (result["n"], result["statistic"]) == (24, pytest.approx(expected.statistic))
    expected = reliability_test(y, (centre - 12.8, centre + 12.8), "interval", 0.8, lead_steps=2)
    assert (interval["level"], interval["score"]) == (0.8, pytest.approx(expected.score))


def test_the_other_types_of_output(cli, found, hub):
    line = f"{hub} --where @folder=team-a --where location=US --where horizon=0"
    y, centre = TRUTH[1:-1], CENTRES[1:-1]
    assert found(f"{line} --kind mean")[0]["bias"] == pytest.approx(np.mean(y - centre))
    mean, _ = found(f"{line} --kind ensemble")
    assert mean["bias"] == pytest.approx(np.mean(y - centre - SAMPLES[1:-1].mean(axis=1)))
    assert "oracle output" in cli(f"test {line} --kind probability", 2).stderr
    pmf = found(f"{line} --kind probability --verifications {hub}/target-data/oracle-output.csv")
    assert [(r["group"]["output_type_id"], r["bias"]) for r in pmf] == [
        ("down", -0.75),
        ("up", 0.75),
    ]


def test_a_hub_is_sent_as_sets_of_quantiles(cli, hub):
    records = list(map(json.loads, cli(f"send {hub} --dry-run").stdout.splitlines()))
    assert len(records) == 2 * 2 * 3 * 24 + 2 * 26
    case = {"series": f"06/{TARGET}", "valid_time": "2023-10-14"}
    quantiles = {level: CENTRES[0] + x for level, x in LEVELS.items()}
    stream = {"model": "team-a", "kind": "quantile", "lead_time": 0}
    assert records[0] == case | stream | {"quantiles": quantiles}
    assert case | {"value": TRUTH[0]} in records


def test_each_horizon_of_a_pmf_is_sent_with_its_own_truth(cli, hub, tmp_path):
    oracle = pd.read_csv(hub / "target-data" / "oracle-output.csv", dtype={"location": str})
    oracle.loc[oracle.horizon == 1, "oracle_value"] -= 1
    oracle.assign(oracle_value=oracle.oracle_value.abs()).to_csv("oracle.csv", index=False)
    line = f"send {hub} --kind probability --verifications oracle.csv --where horizon>=0 --dry-run"
    records = list(map(json.loads, cli(line).stdout.splitlines()))
    truths = {(r["series"], r["value"]) for r in records if "kind" not in r}
    assert {each for each in truths if each[0].startswith("US/rate change/up")} == {
        ("US/rate change/up/0", 1),
        ("US/rate change/up/1", 0),
    }


@pytest.mark.parametrize(
    ("every", "step", "late", "leads"),
    [
        (7, 7, 10, ["168h", "336h"]),  # a round on Wednesday, with data up to ten days before
        (7, 7, 2, ["120h", "288h"]),
        (7, 7, 0, ["168h", "336h"]),
        (7, 1, 0, ["24h", "48h"]),
        (1, 1, 1, ["24h", "48h"]),
    ],
)
def test_a_lead_reaches_back_to_the_last_data(found, every, step, late, leads):
    ends = pd.date_range("2024-01-07", periods=5, freq=f"{every}D")
    rows = [
        (end + pd.Timedelta(days=late), h, end + pd.Timedelta(days=h * step), "mean", None, 1)
        for end in ends
        for h in (1, 2)
    ]
    names = ["origin_date", "horizon", "target_end_date", "output_type", "output_type_id", "value"]
    table = pd.DataFrame(rows, columns=names)
    table.to_csv("f.csv", index=False)
    table[["target_end_date", "value"]].to_csv("o.csv", index=False)
    assert [r["group"]["lead"] for r in found("f.csv --verifications o.csv")] == leads


def test_target_data_without_a_target_verify_only_one(cli, found, hub):
    first = submission(1, 0)
    pd.concat([first, first.assign(target="ed visits")]).to_csv("f.csv", index=False)
    line = f"f.csv --verifications {hub}/target-data/target-hospital-admissions.csv"
    assert "choose it with --where target=" in cli(f"test {line}", 2).stderr
    assert found(f"{line} --where 'target={TARGET}'")[0]["n"] == 1
    assert "needs its target data" in cli("test f.csv", 2).stderr


SHARED = (
    "VERSION MODEL DESC FCST_LEAD FCST_VALID_BEG FCST_VALID_END OBS_LEAD OBS_VALID_BEG "
    "OBS_VALID_END FCST_VAR FCST_UNITS FCST_LEV OBS_VAR OBS_UNITS OBS_LEV OBTYPE VX_MASK "
    "INTERP_MTHD INTERP_PNTS FCST_THRESH OBS_THRESH COV_THRESH ALPHA LINE_TYPE"
)
PAIR = "TOTAL INDEX OBS_SID OBS_LAT OBS_LON OBS_LVL OBS_ELV FCST OBS OBS_QC CLIMO_MEAN CLIMO_STDEV"


@pytest.fixture
def met(tmp_path):
    """For each time a .stat file with other types of line too, and its pairs again as text."""
    (folder := tmp_path / "point_stat").mkdir()
    for week, f, y in zip(WEEKS, CENTRES, TRUTH, strict=True):
        time = f"{week:%Y%m%d}_120000"
        starts = [
            f"V12.0.0 GFS   NA   1200000 {time} {time} 000000 {time} {time} TMP K Z2 TMP NA Z2 "
            f"ADPSFC {mask:6} NEAREST 1 NA NA NA NA"
            for mask in ("FULL", "EAST")
        ]
        pairs = [f"{starts[0]} MPR   2 1 KDEN 39.8 -104.7 NA NA {f + 9} NA 2 NA NA"]
        pairs += [f"{start} MPR   2 2 01492 59.9 10.7 NA 94 {f} {y} NA NA NA" for start in starts]
        lines = [SHARED, f"{starts[0]} SL1L2 2 1.5 2.5 3 4 5 6", *pairs, f"{starts[0]} FHO 2 0 0 0"]
        (folder / f"point_stat_{time}V.stat").write_text("\n".join(lines) + "\n")
        (folder / f"point_stat_{time}V_mpr.txt").write_text("\n".join([f"{SHARED} {PAIR}", *pairs]))
    (folder / "empty.stat").write_text(SHARED + "\n")


@pytest.mark.parametrize("files", ["point_stat", "point_stat/*_mpr.txt"])
def test_matched_pairs(found, met, files):
    results = found(files)
    assert [(*r["group"].values(), r["n"]) for r in results] == [
        ("EAST", "01492", "120h", 26),
        ("FULL", "01492", "120h", 26),
        ("FULL", "KDEN", "120h", 0),
    ]
    assert results[0]["first_time"] == "2023-10-14T12:00:00Z"
    assert results[0]["statistic"] == pytest.approx(reliability_test(TRUTH, CENTRES).statistic)
    [named] = found(f"{files} --kind mean --forecast FCST --observed OBS --where VX_MASK=EAST")
    assert named["statistic"] == results[0]["statistic"]


def test_matched_pairs_are_sent_once_each(cli, met):
    records = list(map(json.loads, cli("send point_stat --dry-run").stdout.splitlines()))
    assert len(records) == 3 * 26
    case = {"series": "01492/TMP/Z2", "valid_time": "2023-10-14T12:00:00Z"}
    assert (
        case | {"model": "GFS", "kind": "mean", "lead_time": 432_000, "value": CENTRES[0]}
        in records
    )


def test_of_a_stations_reports_the_nearest_is_kept(cli, found):
    noon = "20240101_120000"
    lines = [
        f"V12 GFS NA 240000 {noon} {noon} 000000 20240101_{at} 20240101_{at} TMP K Z2 TMP K Z2 "
        f"ADPSFC FULL NEAREST 1 NA NA NA NA MPR 4 1 KDEN 39.8 -104.7 NA NA 280 {y} NA NA NA"
        for at, y in (("113000", 270), ("115300", 281), ("120000", "NA"), ("122000", 290))
    ]
    Path("a.stat").write_text("\n".join([SHARED, *lines]))
    assert [(r["n"], r["bias"]) for r in found("a.stat")] == [(1, 1)]
    assert '"value":281' in cli("send a.stat --dry-run").stdout
    Path("p.stat").write_text(
        Path("a.stat")
        .read_text()
        .replace("00 TMP K Z2 T", "00 PROB(TMP>280) K Z2 T")
        .replace(" 280 ", " 0.4 ")
    )
    assert "give --kind probability and its --threshold" in cli("test p.stat", 2).stderr
    assert found("p.stat --kind probability --threshold 280")[0]["bias"] == pytest.approx(0.6)


def test_output_of_met_without_whole_pairs_is_named(cli, met):
    assert "has no matched pairs" in cli("test point_stat/empty.stat", 2).stderr
    text = min(Path("point_stat").glob("p*.stat")).read_text()
    cut = text[: text.index("59.9")]
    assert "line 4 lacks some of the 34 fields" in cli("test -", 2, input=cut).stderr
