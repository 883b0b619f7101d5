from calibmon.model.records import Rejection
from calibmon.telemetry import Telemetry
from calibmon.telemetry.counters import KEPT_PER_REASON, LONGEST_TEXT


def rejected(telemetry, reason):
    labels = {"side": "forecast", "reason": reason}
    return telemetry.registry.get_sample_value("calibmon_rejected_total", labels)


def test_expected_reasons_start_at_zero():
    telemetry = Telemetry()
    telemetry.expect(["bad_value"])
    assert rejected(telemetry, "bad_value") == 0


def test_a_flood_is_counted_in_full_and_hides_no_rare_fault(caplog):
    telemetry = Telemetry()
    telemetry.reject(Rejection("forecast", "rare", "once", 0), "offset 0")
    for offset in range(1, 1001):
        telemetry.reject(Rejection("forecast", "common", "again", 0), f"offset {offset}")
    latest = telemetry.latest_rejections()
    assert rejected(telemetry, "common") == 1000
    assert [r.reason for r in latest] == ["common"] * KEPT_PER_REASON + ["rare"]
    assert latest[0].origin == "offset 1000"
    assert len(caplog.records) < 10


def test_a_kept_rejection_is_short_and_can_be_encoded():
    telemetry = Telemetry()
    telemetry.reject(Rejection("forecast", "bad_text", "\ud800" + "x" * 10**6, 0), "HTTP")
    [kept] = telemetry.latest_rejections()
    assert kept.message.encode() == b"\\ud800" + b"x" * (LONGEST_TEXT - 1)


def test_the_lag_of_a_partition_that_was_given_up_goes():
    telemetry = Telemetry()
    telemetry.set_lag({("forecasts", 0): 5, ("forecasts", 1): 7})
    telemetry.set_lag({("forecasts", 1): 0})
    lags = [
        telemetry.registry.get_sample_value(
            "calibmon_consumer_lag", {"topic": "forecasts", "partition": partition}
        )
        for partition in "01"
    ]
    assert lags == [None, 0]


def test_a_rejection_is_logged_with_its_series_time_and_id(caplog):
    named = Rejection("forecast", "bad_value", "no", 0, series="a/b", time=86_400e6, id="7")
    Telemetry().reject(named, "HTTP")
    [line] = caplog.records
    assert (line.series, line.valid_time, line.id) == ("a/b", "1970-01-02T00:00:00Z", "7")
