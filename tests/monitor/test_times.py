import math
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import (
    DAY,
    HOUR,
    LONGEST_LEAD,
    MINUTE,
    parse_duration,
    parse_time,
    parse_times,
    round_lead,
)

NOON = 1_772_452_800 * SECOND  # 2026-03-02T12:00:00Z
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The right shape with any digits, so that many are near a limit of the calendar.
LIKE_A_TIME = st.from_regex(
    r"[0-2][069][0-9]{2}-[01][0-9]-[0-3][0-9][T t][0-2][0-9]:[056]0:[056][09](\.[0-9]{1,10})?"
    r"(Z|z|[+-][0-2][0-9]:?[036]0)?",
    fullmatch=True,
)


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-02T12:00:00Z",
        "2026-03-02t12:00:00z",
        "2026-03-02 12:00",
        " 2026-03-02T12:00:00.000000000Z ",
        "2026-03-02T13:00:00+01:00",
        "2026-03-02T13:00:00+01:00[Europe/Berlin]",
        "2026-03-02 07:00:00 -0500",
        "2026-03-02 12:00:00 +0000 UTC",
        "2026-03-02T11:59:60Z",
        "2026-03-01T24:00:00-12:00",
        "20260302T120000Z",
        1772452800,
        1772452800.0,
        "1772452800",
        1772452800000,
        "1.7724528e12",
        1772452800000000,
        1.7724528e18,
        "1772452800000000000",
    ],
)
def test_an_instant_is_the_same_however_it_is_spelled(spelling):
    assert parse_time(spelling) == NOON
    assert parse_times([spelling]).tolist() == [NOON]


def test_a_date_is_its_midnight_in_utc():
    assert parse_time("2026-03-02") == NOON - 12 * HOUR


def test_the_hour_that_a_clock_change_repeats_is_two_hours():
    summer, winter = (parse_time(f"2025-10-26T02:30:00+0{hours}:00") for hours in (2, 1))
    assert winter - summer == HOUR


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        ("02/03/2026", "is not a time"),
        ("2026-03-02+01:00", "is not a time"),
        ("2026-03-02 12:00 CET", "is not a time"),
        ("2026-02-30", "that exists"),
        ("0001-01-01T00:00:00Z", "outside the years"),
        ("20260302", "may be a date or epoch seconds"),
        (202603021200, "may be a date and time"),
        (20260302120000, "neither"),
        (5e10, "may be epoch seconds or epoch milliseconds"),
        (20260302120000000, "neither"),
        (math.inf, "neither"),
    ],
)
def test_an_unclear_time_is_refused_by_name(spelling, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(spelling)


@given(
    st.datetimes(datetime(1001, 1, 1), datetime(9990, 1, 1)),
    st.integers(-1439, 1439),
    st.sampled_from("T "),
)
def test_whatever_python_writes_is_read_back(moment, minutes, separator):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    assert parse_time(moment.isoformat(separator)) == (moment - EPOCH) // timedelta(microseconds=1)


@given(
    st.lists(LIKE_A_TIME, max_size=2)
    | st.lists(st.floats() | st.floats(-2e13, 2e13) | st.floats(1e13, 2e19), max_size=3)
    | st.lists(st.none() | st.floats() | st.text() | st.text("0123456789-:TZ+. e"))
)
def test_any_time_is_read_or_refused_and_alike_in_bulk(values):
    def one(value):
        try:
            return math.nan if value is None else float(parse_time(value))
        except ValueError:
            return math.nan

    np.testing.assert_array_equal(parse_times(values), [one(value) for value in values])


@pytest.mark.parametrize(
    "spelling",
    ["36h", "36 Hours", "1.5d", "1d12h", "2160m", "P1DT12H", "pt36h", "+36h", "129600", 129600],
)
def test_a_duration_is_the_same_however_it_is_spelled(spelling):
    assert parse_duration(spelling) == 36 * HOUR


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [
        *[(text, "is not a duration") for text in ("", "h", "P", "PT", "1M", "5ms", "1_0", "٣h")],
        *[(text, "no fixed length") for text in ("P1M", "1y", "3 months")],
        *[(text, "negative") for text in ("-1h", "-PT1H", -1)],
        *[(text, "at most 100 years") for text in ("99999d", "1e999", math.nan)],
    ],
)
def test_an_unclear_duration_is_refused_by_name(spelling, cause):
    with pytest.raises(ValueError, match=cause):
        parse_duration(spelling)


@given(st.floats() | st.text() | st.text("0123456789.PTWDHMSwdhms -+e", max_size=8))
def test_any_duration_is_read_or_refused(spelling):
    try:
        length = parse_duration(spelling)
    except ValueError:
        return
    assert type(length) is int
    assert 0 <= length <= LONGEST_LEAD


@given(st.integers(0, LONGEST_LEAD) | st.integers(0, 10**6).map(lambda n: n * MINUTE))
def test_a_lead_label_reads_back(lead):
    assert parse_duration(StreamKey("s", "m", "mean", lead=lead).labels()["lead"]) == lead


def test_a_lead_is_rounded_up_to_minutes_and_from_one_hour_on_to_hours():
    leads = np.array([0, 1, 59 * MINUTE + 11 * SECOND, HOUR, HOUR + 61 * SECOND, DAY - 7 * SECOND])
    assert round_lead(leads).tolist() == [0, MINUTE, HOUR, HOUR, 2 * HOUR, DAY]


@pytest.mark.parametrize("lead", [5 * MINUTE, 30 * MINUTE, HOUR, DAY, -HOUR, -7 * DAY])
def test_a_few_seconds_either_way_leave_a_lead_as_it_is(lead):
    assert {round_lead(lead + jitter * SECOND) for jitter in range(-10, 11)} == {lead}


def test_with_a_step_a_lead_goes_to_the_nearest_multiple():
    months = np.array([28, 31, 59, 62, 14, -31]) * DAY
    assert (round_lead(months, 30 * DAY) // DAY).tolist() == [30, 30, 60, 60, 0, -30]
    assert {round_lead(hours * HOUR, DAY) for hours in (23, 24, 25)} == {DAY}


@given(st.integers(10**14, 4 * 10**15))
def test_whole_microseconds_survive_as_nanoseconds(time):
    assert parse_time(float(time * 1000)) == time
