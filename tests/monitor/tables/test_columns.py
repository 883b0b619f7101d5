"""Times, templates and filters."""

import numpy as np
import pytest

from calibmon.display.formats import times_text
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
