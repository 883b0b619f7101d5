"""The state across restarts, with real processes."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from calibmon.state.store import FILE_NAME, STORE_VERSION
from tests.integration.traffic import (
    FIGURES,
    figures,
    mean_statistic,
    send,
    wait_figures,
    weather,
)
from tests.servers import released
from tests.servers.calibmon import Service

CONFIG = {"monitors": [{"windows": [60, 200]}]}
SAVED = (*FIGURES, "alert_state", "alert_threshold", "last_pair_timestamp_seconds")
DAYS = range(200)


def fill(service):
    send(service, *weather("good", DAYS))
    send(service, *weather("bad", DAYS, bias=1))
    # Each lacks its other half.
    send(service, weather("good", [200])[0], weather("good", [201])[1])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A stopped service, and its last scrape."""
    with Service(tmp_path_factory.mktemp("original"), CONFIG) as service:
        fill(service)
        scrape = service.wait_for(lambda s: s.value("calibmon_pending", side="forecast") == 3)
        assert service.stop() == 0
    return service, scrape


@pytest.fixture
def copy(original, tmp_path):
    """Not started yet, on a copy of that state."""
    service = Service(tmp_path, CONFIG)
    shutil.copytree(original[0].state_dir, service.state_dir)
    return service


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_restart_has_the_windows_the_alerts_and_the_unmatched_records(original, copy):
    before = original[1]
    assert before.value("calibmon_alert_state", series="bad", kind="mean", window=200) == 2
    with copy:
        assert figures(copy.scrape(), SAVED) == pytest.approx(figures(before, SAVED), rel=1e-9)
        send(copy, weather("good", [201])[0], weather("good", [200])[1])
        expected = mean_statistic(*weather("good", range(202)), 200)
        window = {"series": "good", "kind": "mean", "window": 200}
        copy.wait_for(lambda scrape: scrape.value("calibmon_statistic", **window) == expected)
    assert not copy.events("alert raised")


def test_a_clean_stop_leaves_no_journal_and_a_store_that_the_last_release_opens(original, copy):
    with closing(sqlite3.connect(copy.state_dir / FILE_NAME)) as db:
        assert not db.execute("SELECT key FROM records WHERE key LIKE 'journal/%'").fetchall()
    with Service(copy.folder, CONFIG, command=released.command("0.2")) as earlier:
        assert figures(earlier.scrape()) == pytest.approx(figures(original[1]), rel=1e-9)


def test_a_changed_configuration_gives_what_a_fresh_service_would(original, copy, tmp_path):
    changed = [
        {"series": "b*", "windows": [70, 500], "alerts": {"min_deviation": 10}},
        {"windows": [150], "climate": {"c1": 0.2, "c2": -1, "c3": 0.5}},
    ]
    names = (*FIGURES, "alert_threshold")
    copy.config["monitors"] = changed
    with copy, Service(tmp_path / "fresh", {"monitors": changed}) as fresh:
        fill(fresh)
        scrape = copy.scrape()
        wait_figures(fresh, figures(scrape, names), names)
        assert scrape.value("calibmon_pairs", series="bad", kind="mean", window=500) == 200
        assert scrape.total("calibmon_alert_state", series="bad") == 0
    # The new windows have no past that hysteresis could draw on.
    states = scrape.samples("calibmon_alert_state", series="good")
    assert any(state for _, state in states)
    for labels, state in states:
        bars = [bar for _, bar in scrape.samples("calibmon_alert_threshold", **labels)]
        assert state == sum(scrape.value("calibmon_statistic", **labels) > bar for bar in bars)


def test_a_mistaken_configuration_costs_no_pair(original, copy):
    """It leaves one series without a monitor, and the other with a shorter window."""
    copy.config["monitors"] = [{"series": "good", "windows": [20]}]
    with copy:
        assert not copy.scrape().samples("calibmon_pairs", series="bad")
        send(copy, *weather("good", [199]))
        assert copy.stop() == 0
        copy.config |= CONFIG
        copy.start()
        wait_figures(copy, figures(original[1]))


def flip_a_bit(path):
    with closing(sqlite3.connect(path)) as db:
        [[longest]] = db.execute("SELECT value FROM records ORDER BY length(value) DESC LIMIT 1")
    piece = longest[-40:-20]  # wherever it stands, since free space may hold an old copy
    path.write_bytes(path.read_bytes().replace(piece, bytes([piece[0] ^ 1]) + piece[1:]))


def renumber_the_store(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {STORE_VERSION + 1}")


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [(flip_a_bit, "is damaged"), (renumber_the_store, "newer calibmon")],
)
def test_a_store_that_cannot_be_read_stops_the_start_and_is_left_alone(copy, harm, complaint):
    harm(copy.state_dir / FILE_NAME)
    before = files(copy.state_dir)
    said = copy.refusal()
    assert complaint in said
    assert str(copy.state_dir) in said
    assert "Traceback" not in said
    assert files(copy.state_dir) == before


def test_a_second_process_is_turned_away_and_the_first_goes_on(copy, tmp_path):
    second = Service(tmp_path / "second", {"state_dir": str(copy.state_dir)})
    with copy:
        send(copy, *weather("first", range(5)))
        # SQLite's lock goes with any handle on the file that the process closes.
        copy.http.get("/api/v1/backup").raise_for_status()
        before = files(copy.state_dir)
        assert "in use by another process" in second.refusal()
        assert files(copy.state_dir) == before
        send(copy, *weather("first", range(5, 10)))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_save_costs_what_changed_not_what_is_held(tmp_path):
    def written():
        counts = Path(f"/proc/{service.process.pid}/io").read_text()
        return int(counts.partition("wchar:")[2].split()[0])

    def bytes_for(days):
        before = written()
        for day in days:
            send(service, *weather("live", [day]))
        return written() - before

    with Service(tmp_path, {"monitors": [{"windows": [20_000]}]}) as service:
        when_empty = bytes_for(range(50))
        send(service, *weather("live", range(-10_000, 0)))
        for other in range(20):
            send(service, *weather(f"other/{other}", range(500)))
        bytes_for(range(50, 100))  # whatever upkeep that bulk has left to do
        when_full = bytes_for(range(100, 150))
    assert (service.state_dir / FILE_NAME).stat().st_size > 30 * when_full / 100
    assert when_full < 2 * when_empty
