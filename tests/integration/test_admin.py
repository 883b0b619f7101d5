"""`calibmon export`, `backup` and `remove` against a running service."""

import json
import os
import pty
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from calibmon.state.store import FILE_NAME
from tests.integration.traffic import figures, mean_statistic, rows, send, wait_figures, weather
from tests.servers.calibmon import COMMAND, Service, environment, run
from tests.servers.tools import free_port

TOKEN = "not-for-logs"
ODD = 'a "b",\n<c> &d=é'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    service = Service(tmp_path_factory.mktemp("admin"), {"http": {"write_token": TOKEN}})
    service.http.headers["Authorization"] = f"Bearer {TOKEN}"
    with service:
        send(service, *weather(ODD, range(100)))
        service.wait_for(lambda scrape: scrape.samples("calibmon_statistic", series=ODD))
        yield service


def call(service, *arguments, token=TOKEN):
    return run(*arguments, "--url", service.url, env={"CALIBMON_TOKEN": token}, input="")


def test_an_export_holds_the_pairs_as_sent_and_tests_alike(service, tmp_path):
    forecasts, verifications = weather(ODD, range(100))
    file = tmp_path / "pairs.csv"
    done = call(service, "export", "--series", ODD, "--kind", "mean", "-o", file)
    assert done.returncode == 0, done.stderr
    table = rows(file.read_text())
    assert [float(row["forecast"]) for row in table] == [f["value"] for f in forecasts[::3]]
    assert [float(row["observed"]) for row in table] == [v["value"] for v in verifications]

    columns = "--kind", "mean", "--forecast", "forecast", "--observed", "observed"
    [result] = json.loads(run("test", file, *columns, "--json").stdout)
    assert result["statistic"] == mean_statistic(forecasts, verifications, 100)


def test_a_label_is_found_however_it_is_spelled(service):
    done = call(service, "export", "--series", ODD, "--level", ".50", "--window", 2)
    assert [row["valid_time"] for row in rows(done.stdout)] == [
        "2020-12-20T12:26:40Z",
        "2020-12-21T12:26:40Z",
    ]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["export", "--series", ODD], "3 streams match; choose one with --kind"),
        (["export", "--series", "a"], "no stream of the series 'a'"),
        (["export", "--series", ODD, "--lead", "1d"], "no stream has these labels"),
        (["export", "--series", ODD, "--level", "high"], "--level must be a number"),
        (["remove", "--series", ODD, "--yes"], "3 streams match"),
        (["remove", "--series", ODD, "--all"], "add --yes"),
    ],
)
def test_a_request_that_is_not_clear_does_nothing(service, arguments, complaint):
    done = call(service, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert len(service.scrape().samples("calibmon_pairs", series=ODD, window=90)) == 3


def test_a_backup_that_fails_spares_the_earlier_one(service, tmp_path):
    file = tmp_path / "backup.db"
    file.write_text("earlier")
    assert "add --force" in call(service, "backup", file).stderr
    refused = call(service, "backup", file, "--force", token="guessed").stderr
    assert "token is missing or wrong" in refused
    assert "guessed" not in refused
    absent = run("backup", file, "--force", "--url", f"127.0.0.1:{free_port()}")
    assert "Is the service running?" in absent.stderr
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(file, "earlier")]


def test_a_backup_taken_under_load_restores_all_that_was_acknowledged(service, tmp_path):
    restored, done, days = Service(tmp_path), threading.Event(), []
    restored.state_dir.mkdir()

    def load():
        while not done.is_set() and len(days) < 700:
            send(service, *weather("busy", [len(days)]))
            days.append(len(days))
            done.wait(0.005)

    with ThreadPoolExecutor() as pool:
        loading = pool.submit(load)
        try:
            service.wait_for(lambda scrape: scrape.samples("calibmon_statistic", series="busy"))
            acknowledged = len(days)
            assert call(service, "backup", restored.state_dir / FILE_NAME).returncode == 0
        finally:
            done.set()
        loading.result()
    with restored:
        wait_figures(restored, figures(service.scrape(), series=ODD), series=ODD)
        scrape, window = restored.scrape(), {"series": "busy", "kind": "mean", "window": 730}
        held = int(scrape.value("calibmon_pairs", **window))
        assert acknowledged <= held <= len(days)
        expected = mean_statistic(*weather("busy", range(held)), 730)
        assert scrape.value("calibmon_statistic", **window) == expected


def test_a_removed_stream_stays_gone_and_the_others_stay(service):
    def kinds(series):
        found = service.scrape().samples("calibmon_pairs", series=series, window=90)
        return {labels["kind"]: pairs for labels, pairs in found}

    send(service, *weather("retired", range(10)))
    send(service, *weather("retired/not", range(10)))
    service.wait_for(lambda scrape: scrape.samples("calibmon_pairs", series="retired/not"))
    done = call(service, "remove", "--series", "retired", "--kind", "mean", "--yes")
    assert done.stdout == 'Removed {series="retired", model="default", kind="mean"}\n'
    assert kinds("retired") == {"quantile": 10, "probability": 10}
    service.kill()
    service.start()
    assert kinds("retired") == {"quantile": 10, "probability": 10}
    assert call(service, "remove", "--series", "retired", "--all", "--yes").returncode == 0
    assert kinds("retired") == {}
    assert kinds("retired/not") == {"mean": 10, "quantile": 10, "probability": 10}
    assert TOKEN not in service.output()


def on_a_terminal(service, *arguments, typed=b""):
    ours, theirs = pty.openpty()
    command = [*COMMAND, *arguments, "--url", service.url]
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    shown = b""
    with subprocess.Popen(command, env=environment({"CALIBMON_TOKEN": TOKEN}), **streams):
        os.close(theirs)
        os.write(ours, typed)
        with suppress(OSError):  # how Linux says that the other end has closed
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    return shown.decode().replace("\r\n", "\n")


def test_a_terminal_gets_users_text_as_text_and_is_asked_first(service):
    series, case = "tty\x1b[2J\x9b", 'é\x1b]0;title\x07"\r\nforged,\u202e'
    record = {"series": series, "id": case, "valid_time": 1e9, "value": 1}
    send(service, [record | {"kind": "mean"}], [record])
    service.wait_for(lambda scrape: scrape.samples("calibmon_pairs", series=series))
    _, line = on_a_terminal(service, "export", "--series", series).splitlines()
    assert line.startswith(r'"é\x1b]0;title\x07""\r\nforged,\u202e","2001')
    assert r"\x1b]0;title" in call(service, "export", "--series", series).stdout

    shown = on_a_terminal(service, "remove", "--series", "tty*", typed=b"n\n")
    assert r'{series="tty\u001b[2J\u009b", model="default", kind="mean"}' in shown
    assert service.scrape().samples("calibmon_pairs", series=series)
    assert "Removed" in on_a_terminal(service, "remove", "--series", "tty*", typed=b"y\n")
    assert not service.scrape().samples("calibmon_pairs", series=series)


def test_remove_frees_a_series_that_has_no_stream_and_refuses_an_unknown_tag(tmp_path):
    with Service(tmp_path, {"monitors": [{"tags": "{site}/{variable}"}]}) as service:
        for name in "a/wind", "b/wind":
            send(service, *weather(name, range(3)))
        send(service, [], weather("a/wnid", range(3))[1])
        assert service.scrape().value("calibmon_pending", side="verification") == 3
        send(service, *weather("a/wn[i]d", range(3)))  # as a pattern, this would match a/wnid
        done = call(service, "remove", "--series", "a/wn[i]d", "--yes")
        assert (done.returncode, "3 streams match" in done.stderr) == (2, True), done.stdout
        done = call(service, "remove", "--series", "a/wn[i]d", "--all", "--yes")
        assert (done.stdout.count("Removed"), "wnid" in done.stdout) == (3, False)
        done = call(service, "remove", "--series", "a/wnid", "--yes")
        assert done.stdout == 'Removed {series="a/wnid"}, which had no stream\n', done.stderr
        assert service.scrape().value("calibmon_pending", side="verification") == 0
        done = call(service, "remove", "--tag", "region=b", "--yes")
        assert (done.returncode, "there is no tag 'region'" in done.stderr) == (2, True)
        left = service.scrape().samples("calibmon_pairs")
        assert {labels["series"] for labels, _ in left} == {"a/wind", "b/wind"}
