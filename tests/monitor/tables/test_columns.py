"""Times, templates and filters."""

import numpy as np
import pandas as pd
import pytest

from calibmon.display.formats import times_text
from calibmon.model.zones import parse_zone
from calibmon.tables.filters import Filter, select
from calibmon.tables.options import TableError

DAYS = ["2024-03-02", "2024-03-13"]
NOONS = ["2024-03-02T12:00:00Z", "2024-03-13T12:00:00Z"]


def times(read, cells, **options):
    table = read("day\tobs\n" + "".join(f"{cell}\t1\n" for cell in cells), **options)
    return times_text(table.times("day"), dates=True)


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("2024-03-{:02}", DAYS),
        ("2024/3/{}", DAYS),
        ("202403{:02}", DAYS),
        ("{:02}/03/2024", DAYS),
        ("3/{}/2024", DAYS),
        ("{}.3.2024", DAYS),
        ("{:02}.03.24", DAYS),
        ("{} March 2024", DAYS),
        ("Mar {}, 2024", DAYS),
        ("{:02}-Mar-24", DAYS),
        ("{:02}MAR2024", DAYS),
        ("2024年3月{}日", DAYS),
        ("2024-03-{:02} 12:00", NOONS),
        ("2024-03-{:02}T12:00:00.000Z", NOONS),
        ("2024-03-{:02}T13:00:00+01:00", NOONS),
        ("2024-03-{:02} 12:00:00 UTC", NOONS),
        ("2024-03-{:02} 07:00:00 -0500", NOONS),
        ("2024-03-{:02} 12Z", NOONS),
        ("202403{:02}12", NOONS),
        ("202403{:02}1200", NOONS),
        ("202403{:02}T120000Z", NOONS),
        ("3/{}/2024 12:00 PM", NOONS),
        ("{:02}.03.2024 12:00:00", NOONS),
        ("Sat, {:02} Mar 2024 12:00:00 GMT", NOONS),
    ],
)
def test_the_usual_spellings_of_a_time(read, spelling, expected):
    assert times(read, [spelling.format(2), spelling.format(13)]) == expected


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_an_epoch_count_shows_its_unit_by_its_size(read, per_second):
    assert times(read, [1709380800 * per_second, 1710331200 * per_second]) == NOONS


def test_zones_may_differ_from_row_to_row(read):
    assert times(read, ["2024-03-02T13:00+01:00", "2024-03-13 12:00"]) == NOONS


@pytest.mark.parametrize(
    ("cells", "message", "options", "expected"),
    [
        (["02/03/2024"], "day or month first.*--date-order dmy", {"date_order": "dmy"}, DAYS[:1]),
        (["03/02/2024"], "--date-order mdy", {"date_order": "mdy"}, DAYS[:1]),
        (["45353.5", "45364.5"], "--time-format excel", {"time_format": "excel"}, NOONS),
        (["02032024", "13032024"], "--time-format", {"time_format": "%d%m%Y"}, DAYS),
    ],
)
def test_an_ambiguous_time_names_the_flag_that_settles_it(read, cells, message, options, expected):
    with pytest.raises(TableError, match=message):
        times(read, cells)
    assert times(read, cells, **options) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2024", "01/14/2024"], "mixes"),
        (["2024-01-13", "2024-02-30"], "line 3, column 'day': '2024-02-30' is not a time"),
        (["2024-01-13 12:00", "2024-01-14 12:00 EST"], "line 3"),
        (["2024-01-13 12:00", "2024-01-14 25:00"], "line 3"),
    ],
)
def test_a_wrong_time_is_refused(read, cells, message):
    with pytest.raises(TableError, match=message):
        times(read, cells)


def test_a_template_joins_columns(read):
    table = read("day,site,obs\n2024-03-02,12,1\n2024-03-13,12,1\n")
    assert times_text(table.times("{day} {site}:00"), dates=True) == NOONS
    assert table.fill("{site}/t2m").values == ["12/t2m"]


FILTERED = "day,site,obs\n2024-01-01,06,24\n2024-01-02,6,24.0\n2024-01-03,x,48\n"


@pytest.mark.parametrize(
    ("filters", "rows"),
    [
        (["site=06"], [0]),
        (["site=6"], [1]),
        (["obs=24"], [0, 1]),
        (["site=06", "site=x"], [0, 2]),
        (["site!=x", "day>=2024-01-02"], [1]),
        (["obs>24"], [2]),
    ],
)
def test_filters(read, filters, rows):
    table = read(FILTERED)
    select(table, [Filter.parse(text) for text in filters])
    assert np.flatnonzero(table.selected).tolist() == rows


def test_a_filter_that_nothing_passes_lists_the_values(read):
    with pytest.raises(TableError, match="'site' has '06', '6', 'x'"):
        select(read(FILTERED), [Filter.parse("site=y")])


def test_rows_that_are_filtered_out_are_not_checked(read):
    table = read("site,obs\na,1\nb,broken\n")
    select(table, [Filter.parse("site=a")])
    assert table.numbers("obs")[0] == 1


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-02 12:00 - 13:00",
        "2024-03-02T12:00Z/2024-03-02T13:00Z",
        "2024-03-02T12:00Z/PT1H",
        "2 Mar 2024 12:00 to 2 Mar 2024 13:00",
    ],
)
def test_a_range_is_its_start(read, cell):
    assert times(read, [cell]) == NOONS[:1]


@pytest.mark.parametrize(
    ("form", "cell", "expected"),
    [
        ("%Y%W", "202409", "2024-02-26"),
        ("%Y %U", "2024 9", "2024-03-03"),
        ("%G-%V-%u", "2024-09-6", "2024-03-02"),
        ("%d.%m.%Y", "2024-03-02", "2024-03-02"),
    ],
)
def test_every_field_of_a_format_counts(read, form, cell, expected):
    assert times(read, [cell], time_format=form) == [expected]


@pytest.mark.parametrize("form", ["%Y%V", "%G%m", "%Y %H %p", "%Y%Y", "%Y%", "%Q", "iso", "%c %Y"])
def test_a_format_that_cannot_work_is_refused(read, form):
    with pytest.raises(TableError, match=r"--time-format.* cannot be used"):
        times(read, ["2024"], time_format=form)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("order", [["time", "site"], ["site", "time"], ["day", "site", "time"]])
@pytest.mark.parametrize("rising", [True, False])
def test_local_times_are_the_instants_that_pandas_wrote(read, zone, order, rising):
    year = pd.date_range("2024-01-01", "2025-01-01", freq="15min", tz=zone)
    changes = year[1:][np.diff(year.tz_localize(None) - year.tz_convert(None)) != np.timedelta64(0)]
    near = year[np.logical_or.reduce([abs(year - at) < pd.Timedelta("3h") for at in changes])]
    frame = pd.concat(pd.DataFrame({"time": near, "site": site}) for site in "abc")
    frame["day"] = frame.time.dt.strftime("%d.%m.%Y %H:%M" if rising else "%Y-%m-%d %H:%M")
    frame["wall"] = frame.time.dt.tz_localize(None)
    frame = frame.sort_values([key.replace("day", "wall") for key in order], ascending=rising)
    table = read(frame[["day", "site"]].to_csv(), time_zone=parse_zone(zone))
    table.keys = ["site"]
    np.testing.assert_array_equal(table.times("day"), frame.time.dt.as_unit("us").astype("int64"))


def test_local_times_in_doubt_are_named(read, notes):
    berlin = {"time_zone": parse_zone("europe/berlin")}
    cells = ["2024-03-31 02:30", "2024-10-27 02:30", "2024-10-27 02:30Z"]
    table = read("day\n" + "\n".join(cells), **berlin)
    assert times_text(table.times("day")[1:]) == ["2024-10-27T00:30:00Z", "2024-10-27T02:30:00Z"]
    assert np.isnan(table.times("day")[0])
    assert "taken as the first" in notes[0]
    assert "line 2, column 'day': '2024-03-31 02:30' never occurs in Europe/Berlin" in notes[1]
    with pytest.raises(TableError, match="in no order"):
        times(read, [f"2024-10-27 0{hour}:00" for hour in (4, 2, 5, 1, 2, 0, 3)], **berlin)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-11-03", range(1, 26)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-03-10", range(1, 24)),
        ("2024-03-10", [1, 2, *range(4, 25)]),
    ],
)
def test_hours_that_are_counted_through_or_by_the_clock(read, day, hours):
    eve = pd.Timestamp(day, tz="America/Chicago") - pd.Timedelta("24h")
    cells = [f"{eve.date()} {hour}" for hour in range(1, 25)] + [f"{day} {hour}" for hour in hours]
    ends = pd.date_range(eve, periods=len(cells) + 1, freq="h")[1:].tz_convert("UTC")
    found = times(read, cells, time_zone=parse_zone("America/Chicago"))
    assert found == ends.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
