"""What keeps a stream from being judged, or makes its verdict doubtful, shows in its report."""

import json
import math
from pathlib import Path

import pytest

from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.engine import Engine
from calibmon.model.records import SECOND, SIDES, StreamKey
from calibmon.results.figures import UNJUDGED
from calibmon.results.snapshot import Waiting
from tests.feeding import batch, paired, settings

CASES = Path(__file__).parents[2] / "cases"
MEAN, EVENT = StreamKey("s", "m", "mean"), StreamKey("s", "m", "probability")
DAY = 86_400 * SECOND
DAYS = [day * DAY for day in range(19_000, 19_060)]


def run_case(name, sides=SIDES, monitor=None, **constants):
    config = Settings(monitors=[monitor or {}])
    engine = Engine(config)
    for side in sides:
        lines = (CASES / name / f"{side}s.jsonl").read_text().splitlines()
        records = json.dumps([json.loads(line) | constants for line in lines]).encode()
        engine.apply(Decoder(config, side).decode([records]).batch)
    return engine


def report_after(records, key=MEAN, now=None, **monitor):
    engine = Engine(settings(**{"min_pairs": 50, **monitor}))
    engine.apply(batch(records))
    snapshot = engine.snapshot(now)
    return snapshot.reports[snapshot.streams.index(key)]


def cause(report):
    return list(UNJUDGED)[report["unjudged"]]


@pytest.mark.parametrize("sides", [SIDES, SIDES[::-1]])
@pytest.mark.parametrize(
    ("name", "expected"),
    [("obs-off-the-hour", "times_off"), ("per-cent", "per_cent"), ("lead-millis", "lead_unit")],
)
def test_the_cases_name_their_cause(name, expected, sides):
    [report] = run_case(name, sides).snapshot().reports
    assert cause(report) == expected


@pytest.mark.parametrize("sides", [SIDES, SIDES[::-1]])
def test_verifications_off_the_hour_join_with_a_step(sides):
    join = {"step": "1h", "tolerance": "10m"}
    snapshot = run_case("obs-off-the-hour", sides, {"join": join}).snapshot()
    assert snapshot.windows["pairs"].tolist() == [60, 60]
    assert (cause(snapshot.reports[0]), snapshot.reports[0]["overdue"]) == ("", 0)


@pytest.mark.parametrize("sides", [SIDES, SIDES[::-1]])
def test_row_numbers_for_ids_show_as_times_that_disagree(sides):
    [report] = run_case("row-id", sides).snapshot().reports
    assert report[["mistimed_pairs", "mistimed_share", "mistimed_by"]].item() == (60, 1, 864_000)


def test_two_variables_under_one_name_and_a_message_for_each_member_show_as_overwriting():
    [report] = run_case("series-two-fields", series="s1", kind="mean").snapshot().reports
    assert (report["overwritten_forecasts"], report["overwritten_verifications"]) == (60, 60)
    assert report["overwriting_forecasts"] == pytest.approx(0.5, abs=0.01)
    assert report["overwriting_verifications"] == pytest.approx(0.5, abs=0.01)
    [report] = run_case("members-long").snapshot().reports
    assert report["overwriting_forecasts"] > 0.9
    assert math.isnan(report["overwriting_verifications"])


@pytest.mark.parametrize("limits", [{}, {"max_matched": 0}])
def test_repeats_withdrawals_and_a_month_of_corrections_are_not_the_rule(limits):
    engine, history = Engine(settings(limits)), paired(MEAN, range(400), range(400))
    for records in (history, history, [("s", 3, None), ("s", 3, 3)]):
        assert engine.apply(batch(records)).revised == {"forecast": 0, "verification": 0}
    corrections = [("s", time, -1) for time in range(370, 400)] + [(MEAN, 5, -1)]
    assert engine.apply(batch(corrections)).revised == {"forecast": 1, "verification": 30}
    [report] = engine.snapshot().reports
    assert report["overwritten_verifications"] == 30
    assert math.isnan(report["overwriting_verifications"])


def test_overwriting_ends_once_it_is_mended():
    twice = [("s", time, value) for time in range(300) for value in (0, 1)]
    mended = [("s", time, 0) for time in range(300, 420)]
    assert report_after([(MEAN, 0, 0), *twice])["overwriting_verifications"] > 0.4
    assert math.isnan(report_after([(MEAN, 0, 0), *twice, *mended])["overwriting_verifications"])


@pytest.mark.parametrize(
    ("verifications", "expected"),
    [
        ([], "no_verifications"),
        ([("s", time + DAY // 4, 1) for time in DAYS], "no_match"),
        ([("s", time - 420 * SECOND, 1) for time in DAYS], "times_off"),
        ([("s", time / 86_400, 1) for time in DAYS], "dates_in_1970"),
        ([("s", time, 1, f"row {time}") for time in DAYS], "ids_differ"),
        ([("s", time, 100) for time in DAYS], "not_binary"),
    ],
)
def test_overdue_forecasts_are_counted_with_the_likely_cause(verifications, expected):
    report = report_after([(EVENT, time, 0.5) for time in DAYS] + verifications, EVENT)
    assert (cause(report), report["overdue"]) == (expected, 60)


def test_a_few_pairs_by_chance_do_not_hide_that_the_rest_are_off():
    off = [("s", time + 60 * SECOND * (day % 20 > 0), 1) for day, time in enumerate(DAYS)]
    assert cause(report_after([(MEAN, time, 0) for time in DAYS] + off)) == "times_off"


def test_a_forecast_is_overdue_a_day_after_its_time():
    forecasts = [(MEAN, time, 0) for time in DAYS]
    assert report_after(forecasts, now=DAYS[0] / SECOND + 3600)["unjudged"] == 0
    assert report_after(forecasts, now=DAYS[10] / SECOND + 3600)["overdue"] == 10


def test_a_new_model_may_wait_for_slow_verifications_that_serve_the_others():
    new = StreamKey("s", "new", "mean")
    old = [record for time in DAYS[:50] for record in ((MEAN, time, 0), ("s", time, 1))]
    report = report_after(old + [(new, time, 0) for time in DAYS[50:]], new)
    assert (cause(report), report["overdue"]) == ("", 0)


def test_sparse_verifications_are_no_fault():
    hourly = [(MEAN, DAYS[0] + hour * DAY // 24, 0) for hour in range(240)]
    assert cause(report_after(hourly + [("s", time, 1) for time in DAYS[:10]])) == ""


def test_full_windows_that_cannot_be_tested_are_named_unless_a_longer_one_will_do():
    late = StreamKey("s", "m", "mean", lead=20 * DAY)
    records = [r for time in DAYS for r in ((late, time, 0), ("s", time, time // DAY % 3 - 1))]
    assert cause(report_after(records, late, windows=[50])) == "windows_too_short"
    assert cause(report_after(records, late, windows=[50, 100])) == "windows_too_short"
    assert cause(report_after(records, late, windows=[50, 2000])) == ""
    rare = paired(EVENT, [0] * 60, [0.001] * 60)
    assert cause(report_after(rare, EVENT, windows=[50])) == "too_few_events"


def test_a_rejection_names_its_series_time_and_id():
    engine = Engine(settings(series="s"))
    sent = [(EVENT, 7, 0.5, "a"), ("s", math.nan, 3, "a"), ("other", 9, 1)]
    named = [(r.reason, r.series, r.time, r.id) for r in engine.apply(batch(sent)).rejections]
    assert named == [("not_binary", "s", None, "a"), ("no_monitor", "other", 9, None)]


def test_the_status_has_the_waiting_records_and_the_other_streams():
    engine, stranger = Engine(settings()), StreamKey("t", "m", "mean")
    waiting = [(MEAN, time, time / 2, f"é{time}") for time in range(30)]
    engine.apply(
        batch([*waiting, (EVENT, 0, 1), (stranger, 0, 0), ("s", 99, 4), ("s", 0, 1, "é0")])
    )
    status = engine.status(MEAN)
    assert status.pending == {"forecast": 29, "verification": 1}
    assert status.waiting["forecast"] == [Waiting(t, f"é{t}", t / 2) for t in range(29, 9, -1)]
    assert status.waiting["verification"] == [Waiting(99, "", 4)]
    assert status.siblings.streams == [MEAN, EVENT]
    assert (list(status.pairs.ids), status.pairs.ids[-1]) == (["é0"], "é0")
