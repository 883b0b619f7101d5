"""`calibmon inspect` on files. tests/integration/test_inputs.py has it on topics."""

import json

import pytest
import typer
import yaml
from typer.testing import CliRunner

from calibmon.cli.inspect import command
from tests.monitor.decode.test_avro import ONE, READING
from tests.monitor.verifying.cases import CASES as WITH_SETTINGS
from tests.servers.calibmon import run
from tests.servers.tools import ROOT

CASES = ROOT / "tests" / "cases"
APP = typer.Typer()
APP.command()(command)


def inspect(*arguments):
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False).output


def files(case):
    return sorted((CASES / case).iterdir())


def lines(path, *records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("connect-envelope", "3 of 3 forecasts would join"),
        ("series-in-key", "3 of 3 forecasts would join"),
        ("one-topic", "forecasts 60, verifications 60, rejected 0, skipped 60"),
        ("series-two-fields", "series=s1/temp model=default kind=mean: forecasts 60, pairs 60"),
        ("per-cent", "365 of 365 forecasts would join"),
        ("lead-millis", "lead=24h: forecasts 365"),
        ("event-ge", "threshold=>=0.2: forecasts 365"),
        ("wide-quantiles", "level=0.9: forecasts 60, pairs 60"),
        ("horizon-arrays", "lead=48h: forecasts 1"),
        ("deleted-row", ": withdrawn"),
        ("words/yes-no", "120 of 120 forecasts would join"),
        ("words/class-labels", "threshold===login: forecasts 200, pairs 200"),
    ],
)
def test_the_proposal_is_a_configuration_that_reads_the_case(tmp_path, case, words):
    (tmp_path / "c.yaml").write_text(proposal := inspect(*files(case)))
    trial = inspect(*files(case), "--config", tmp_path / "c.yaml")
    assert words in trial
    assert "rejected as" not in trial
    assert proposal.endswith("".join(f"# {line}".rstrip() + "\n" for line in trial.splitlines()))


@pytest.mark.parametrize(
    ("case", "monitor", "words"),
    [
        ("obs-off-the-hour", {}, "60 just miss a verification's time"),
        ("obs-off-the-hour", {"join": {"step": "1h", "tolerance": "10m"}}, "60 of 60"),
        ("row-id", {}, "60 join by id although their times disagree"),
        ("members-long", {}, "records overwrite another value"),
        ("per-cent", {}, "if it is in per cent"),
        ("issue-jitter", {"series": "other"}, "180 records have no monitor"),
        ("connect-envelope", {}, "3 rejected as missing_field: series is missing"),
    ],
)
def test_with_a_configuration_it_says_what_goes_wrong(tmp_path, case, monitor, words):
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"monitors": [monitor]}))
    assert words in inspect(*files(case), "--config", tmp_path / "c.yaml")


@pytest.mark.parametrize("case", WITH_SETTINGS)
def test_it_names_a_missing_setting_and_with_that_setting_joins_as_the_service_does(tmp_path, case):
    setting, (pairs, _), doubt = WITH_SETTINGS[case]
    assert doubt is None or doubt[1] in inspect(*files(case))
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"monitors": [setting]}))
    output = inspect(*files(case), "--config", tmp_path / "c.yaml")
    assert f"Within this sample, {pairs} of" in output
    assert "in doubt" not in output
    assert ("not mature yet" in output) == ("maturity" in setting)


def test_each_forecast_without_a_partner_gets_its_cause(tmp_path):
    (tmp_path / "c.yaml").write_text("")
    record = {"series": "Bremen", "valid_time": "2025-01-02", "kind": "mean", "value": 1}
    changes = [{"series": "bremen"}, {"id": 1}, {"valid_time": "2025-02-01"}, {"valid_time": 0}]
    sent = lines(tmp_path / "f", record, *[record | change for change in changes])
    sources = f"forecasts={sent}", f"verifications={lines(tmp_path / 'v', record)}"
    output = inspect(*sources, "--config", tmp_path / "c.yaml")
    for words in (
        "1 of 5",
        "nearest name is 'Bremen'",
        "one side only",
        "later than",
        "earlier than",
    ):
        assert words in output


def test_a_reading_halfway_between_steps_joins_as_in_the_service(tmp_path):
    monitor = {"join": {"step": "1h", "tolerance": "30m"}}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"monitors": [monitor]}))
    record = {"series": "a", "kind": "mean", "value": 1}
    for hour in (0, 1):  # rounding halves to the even step would join only one of these
        forecast = lines(tmp_path / "forecasts", record | {"valid_time": 3600 * hour + 3600})
        reading = lines(tmp_path / "verifications", record | {"valid_time": 3600 * hour + 1800})
        assert "1 of 1" in inspect(forecast, reading, "--config", tmp_path / "c.yaml")


def test_it_does_not_wait_for_the_kernels_to_compile(tmp_path):
    done = run("inspect", *files("wide-quantiles"), env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert (done.stdout, done.stderr) == (inspect(*files("wide-quantiles")), "")
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_run_of_steps_gets_each_and_its_text_cannot_steer_the_terminal(tmp_path):
    steps = [{"validTime": 1_735_732_800_000, "leadHours": 6, "members": [1.5, 2.5]}]
    message = {"meta": {"stationId": "\x1b[2J\nx: y", "a\x1b": 1}, "steps": steps}
    output = inspect(lines(tmp_path / "wx.jsonl", message))
    assert output.replace("\n", "").isprintable()
    [given] = yaml.safe_load(output)["kafka"]["inputs"]
    assert (given["side"], given["each"]) == ("forecast", "steps")
    assert given["fields"] == {
        "series": "{meta.stationId}",
        "valid_time": "{validTime}",
        "members": "{members}",
        "lead_time": {"from": "leadHours", "unit": "h"},
        "kind": "ensemble",
    }


def test_a_binary_message_needs_its_schema(tmp_path):
    (message := tmp_path / "readings.bin").write_bytes(ONE)
    with pytest.raises(ValueError, match=r"binary data.*--schema-file"):
        inspect(message)
    output = inspect(message, "--schema-file", lines(tmp_path / "s.avsc", READING))
    assert "format: avro" in output
    assert "verifications 1, rejected 0" in output


def test_what_cannot_be_guessed_is_said(tmp_path):
    assert "No field looks like a value" in inspect(lines(tmp_path / "t.jsonl", {"a": "b"}))
    with pytest.raises(ValueError, match="no messages"):
        inspect(lines(tmp_path / "t.jsonl"))
    with pytest.raises(FileNotFoundError):
        inspect(tmp_path / "absent.jsonl")
