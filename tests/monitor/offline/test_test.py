import gzip
import json
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
import yaml
from pyarrow import parquet

from calibmon import reliability_test
from calibmon.config import load
from calibmon.experiments.processes import reliable_pairs
from calibmon.model.times import DAY
from calibmon.stats import climate
from tests.servers.calibmon import run

MEAN = "t.csv --kind mean --forecast fc --observed obs"
DAYS = np.datetime64("2020-01-01") + np.arange(800)
NORMAL = climate.normal(13, -10, -3, DAYS.astype(float) * DAY)


@pytest.fixture
def pairs():
    return reliable_pairs(np.random.default_rng(0), "mean", len(DAYS))


def statistic(*arguments, **options):
    return pytest.approx(reliability_test(*arguments, **options).statistic, rel=1e-9)


def test_time_sorts_and_the_window_takes_the_newest_complete_pairs(found, write, pairs):
    y, f = pairs
    y[-1] = np.nan
    order = np.random.default_rng(1).permutation(len(y))
    write(obs=y[order], fc=f[order], day=DAYS[order])
    [newest] = found(f"{MEAN} --time day --window 100")
    assert (newest["n"], newest["dropped"], newest["last_time"]) == (100, 1, str(DAYS[-2]))
    assert newest["statistic"] == statistic(y[-101:], f[-101:])
    assert found(f"{MEAN} --time day --first 50")[0]["statistic"] == statistic(y[:50], f[:50])


def test_step_numbers_sort_as_numbers(found, write, pairs):
    y, f = pairs
    write(obs=y[::-1], fc=f[::-1], day=np.arange(len(y))[::-1])
    assert found(f"{MEAN} --time day --window 99")[0]["statistic"] == statistic(y[-99:], f[-99:])


def test_a_lead_in_time_or_in_steps_widens_the_variance(found, write, tmp_path):
    y, f = reliable_pairs(np.random.default_rng(0), "mean", 800, lead_steps=4)
    write(obs=y, fc=f, hours=[96] * 800, step=["3 days 12:00:00"] * 800)
    steps = pa.array([timedelta(days=4)] * 800)
    parquet.write_table(
        pa.table({"obs": y, "fc": f, "day": DAYS, "step": steps}), tmp_path / "t.parquet"
    )
    for file in ("t.csv", "t.parquet"):
        [result] = found(f"{MEAN.replace('t.csv', file)} --time day --lead {{step}}")
        assert result["statistic"] == statistic(y, f, lead_steps=4)
    assert reliability_test(y, f).statistic != statistic(y, f, lead_steps=4)
    for lead in ("--lead-steps 4", "--time day --lead 4d", "--time day --lead {hours}h"):
        assert found(f"{MEAN} {lead}")[0]["statistic"] == statistic(y, f, lead_steps=4)


def test_levels_come_with_their_columns_or_from_a_column(found, write, pairs):
    y, f = pairs
    wanted = [statistic(y, f - 1, "quantile", 0.1), statistic(y, f + 1, "quantile", 0.9)]
    line = "t.csv --kind quantile --observed obs"
    write(obs=y, low=f - 1, high=f + 1)
    wide = found(f"{line} --forecast low --level 0.1 --forecast high --level 0.9")
    write(obs=[*y, *y], fc=[*f + 1, *f - 1], q=[0.9] * len(y) + [0.1] * len(y))
    long = found(f"{line} --forecast fc --level {{q}}")
    for results in (wide, long):
        assert [result["statistic"] for result in results] == wanted
        assert [result["level"] for result in results] == [0.1, 0.9]


def test_a_threshold_defines_the_event_and_per_cent_can_be_read(cli, found, write, pairs):
    y, _ = pairs
    per_cent = np.arange(len(y)) % 100
    write(obs=y, fc=per_cent)
    line = "t.csv --kind probability --observed obs --threshold 0.5"
    assert "--forecast '{fc}%'" in cli(f"test {line} --forecast fc", 2).stderr
    [result] = found(f"{line} --forecast {{fc}}%")
    assert result["statistic"] == statistic(y > 0.5, per_cent / 100, "probability")


def test_an_ensemble_with_missing_members_under_a_climate(cli, write, pairs):
    y, f = pairs
    members = f[:, None] + np.random.default_rng(1).normal(size=(len(y), 5))
    members[::2, 4] = np.nan
    write(obs=y + NORMAL, **{f"m{k}": members[:, k] + NORMAL for k in range(5)})
    line = "test t.csv --members m* --observed obs --time day --climate 13,-10,-3 --threshold 1"
    result = cli(f"{line} --json")
    size = np.where(np.isnan(members[:, 4]), 4, 5)
    rank = (size + 1) // 2
    median = np.sort(members)[np.arange(len(y)), rank - 1]
    assert [each["statistic"] for each in json.loads(result.stdout)] == [
        statistic(y > 1, ((members > 1).sum(axis=1) + 0.5) / (size + 1), "probability"),
        statistic(y, np.nanmean(members, axis=1)),
        statistic(y, median, "quantile", rank / (size + 1)),
    ]
    assert result.stderr.count("even if the ensemble is perfect") == 1


def test_climate_prints_a_configuration_that_the_test_takes(cli, found, write, pairs, tmp_path):
    y, f = pairs
    sites = ["06"] * len(y) + ['[a]* "b"'.replace('"', "'")] * len(y)
    write(obs=[*NORMAL, *y + NORMAL], fc=[*NORMAL, *f + NORMAL], site=sites, day=[*DAYS, *DAYS])
    (tmp_path / "c.yaml").write_text(
        cli("climate t.csv --observed obs --time day --series {site}").stdout
    )
    settings = load(tmp_path / "c.yaml")
    assert dict(settings.monitor_for("06").climate) == pytest.approx(
        {"c1": 13, "c2": -10, "c3": -3}
    )
    assert settings.monitor_for(sites[-1]).climate.c1 == pytest.approx(13, abs=0.5)
    assert settings.monitor_for("a other 'b'").climate is None
    line = f"{MEAN} --time day --where site!=06"
    [configured] = found(f'{line} --config c.yaml --series "{sites[-1]}"')
    assert configured["statistic"] == pytest.approx(found(f"{line} --climate fit")[0]["statistic"])


def test_a_verification_that_leads_share_counts_once_in_the_climate(cli, write, pairs):
    y, line = pairs[0] + NORMAL, "climate t.csv --observed obs --time day"
    write(obs=y)
    once = yaml.safe_load(cli(line).stdout)
    write(obs=[*y, *y[:200]], day=[*DAYS, *DAYS[:200]])
    assert yaml.safe_load(cli(line).stdout) == once
    assert json.loads(cli(f"{line} --json").stdout)[0]["n"] == len(y)
    write(obs=y[:10])
    assert "too little of the year" in cli(line, 2).stderr


def test_the_exit_code_follows_the_verdict_only_when_asked(cli, write, pairs):
    y, f = pairs
    write(obs=y, fc=f + 0.5)
    shown = cli(f"test {MEAN}").stdout
    assert "Reliability is rejected at the 5% level" in shown
    assert "are too high" in shown
    cli(f"test {MEAN} --fail-on-rejection", 1)
    assert "not rejected" in cli(f"test {MEAN} --fail-on-rejection --significance 1e-90").stdout


def test_what_cannot_be_tested_is_not_called_rejected(cli, found, write):
    write(obs=[1, 0, 0], fc=[0.001] * 3)
    line = "t.csv --kind probability --forecast fc --observed obs --fail-on-rejection"
    assert [found(line)[0][key] for key in ("verdict", "reason")] == [
        "not testable",
        "too_few_events",
    ]
    write(obs=[1, 0, 0], fc=[0, 0, 0])
    [certain] = found(line, code=1)
    assert (certain["statistic"], certain["p_value"]) == (None, 0)
    assert "∞" in cli(f"test {line}", 1).stdout


def test_packed_standard_input(found):
    content = gzip.compress(b"obs;fc\n1,5;0,5\n2;3\n")
    [result] = found("- --kind mean --forecast fc --observed obs", input=content)
    assert result["statistic"] == pytest.approx(0.5**0.5)


def test_labels_stay_text_in_the_table(cli, write):
    write(obs=[1, 2, 3], fc=[2, 2, 2], site=["[red]a[/]", "\x1b[2Jb", ":smile:"])
    shown = cli(f"test {MEAN} --by site").stdout
    assert all(label in shown for label in ("[red]a[/]", r"\x1b[2Jb", ":smile:"))


def test_a_legacy_code_page_gets_a_readable_table(write, tmp_path):
    write(obs=[1, 2, 3], fc=[2, 2, 2])
    done = run("test", *MEAN.split(), env={"PYTHONIOENCODING": "ascii"}, cwd=tmp_path)
    assert done.stdout.splitlines()[3].startswith("-----  -------")
    assert "?" not in done.stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--forecast fc", "needs --kind"),
        ("--kind mean", "--forecast COL"),
        ("--kind quantile --forecast fc", "needs --level"),
        ("--kind quantile --forecast fc --level 90", "90% is 0.9"),
        ("--kind quantile --forecast fc --level 0.1 --level 0.2", "once for each"),
        ("--kind mean --forecast fc --level 0.5", "--level is for quantiles"),
        ("--kind mean --forecast fc --climate fit", "needs --time"),
        ("--kind mean --forecast fc --climate 1,2 --time day", "three numbers"),
        ("--kind mean --forecast fc --lead 24 --time day", "has no unit"),
        ("--kind mean --forecast fc --plot a.jpg", ".png, .svg or .pdf"),
        ("--kind mean --forecast fx", "The columns are 'obs', 'fc', 'empty', 'day'"),
        ("--kind mean --forecast fc,empty", "for several, repeat the option"),
        ("--kind mean --forecast obs", "are both 'obs'"),
        ("--kind mean --forecast empty", "there are no pairs"),
        ("--kind mean --forecast fc --cluster", "--cluster needs --time"),
        ("--kind probability --members f*", "needs --threshold"),
        ("--members x*", "no column matches"),
    ],
)
def test_a_mistake_is_named(cli, write, options, message):
    write(obs=[1, 2], fc=[2, 1], empty=["", ""])
    assert message in cli(f"test t.csv --observed obs {options}", 2).stderr
