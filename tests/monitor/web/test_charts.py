import re

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibmon.incidents.incident import Incident
from calibmon.model.records import StreamKey
from calibmon.results.figures import REPORT
from calibmon.results.snapshot import Pairs, StreamStatus, WindowStatus
from calibmon.web.charts import COLUMNS, history_chart, path_chart
from calibmon.web.timeline import timeline

VALUES = st.floats(-1e100, 1e100)
HEIGHTS = st.floats(allow_nan=False)


def detail(forecasts=(), path=(), history=()):
    report = np.zeros(1, REPORT)[0]
    return WindowStatus(report, np.array(forecasts), np.array(path), np.reshape(history, (-1, 4)))


def assert_inside(chart, *lines):
    places = [float(number) for line in lines for number in re.findall("[^MLHVhZ ]+", line)]
    places += [place for place, _ in chart.x_ticks + chart.y_ticks]
    assert all(0 <= place <= 100 for place in places)


@given(st.dictionaries(VALUES, HEIGHTS, min_size=1, max_size=5))
def test_any_path_stays_inside_its_plot_and_has_distinct_ticks(points):
    chart = path_chart(detail(*zip(*sorted(points.items()), strict=True)))
    assert_inside(chart, *chart.lines.values())
    assert 1 <= len({label for _, label in chart.x_ticks}) == len(chart.x_ticks)


@given(
    st.lists(
        st.tuples(st.integers(-(10**16), 10**16), *[st.floats(min_value=0)] * 3),
        min_size=1,
        max_size=5,
    )
)
def test_any_history_stays_inside_its_plot(rows):
    chart = history_chart(detail(history=np.array(rows, float)))
    assert_inside(chart, *chart.lines.values())


def test_a_long_path_is_thinned_but_keeps_a_narrow_spike():
    path = np.zeros(200_000)
    path[123_457] = 9
    line = path_chart(detail(np.arange(len(path), dtype=float), path)).lines["statistic"]
    heights = [float(height) for height in re.findall(r"V([\d.]+)", line)]
    assert len(heights) <= 3 * COLUMNS + 1
    assert min(heights) < 10


def test_an_infinite_statistic_is_drawn_at_an_edge_that_says_so():
    history = history_chart(detail(history=[[0, 1, 3, 4], [1e6, np.inf, 3, 4]]))
    path = path_chart(detail([0.0], [np.inf]))
    for chart in (history, path):
        assert chart.ring[1] == 0
        assert [label for place, label in chart.y_ticks if place < 15] == ["∞"]


@given(
    st.lists(st.tuples(st.integers(-(10**16), 10**16), VALUES, VALUES), min_size=1, max_size=30),
    st.sampled_from([("mean", None), ("probability", None), ("quantile", 0.1), ("interval", 0.8)]),
    st.integers(0, 30),
)
def test_any_pairs_stay_inside_their_plots_and_so_does_an_incident(rows, kind, aside):
    time, forecast, observed = np.array(sorted(rows), float).T
    upper = np.abs([forecast] * 4) if kind[0] == "interval" else None
    pairs = Pairs(
        time, None, forecast, observed, interval=upper, set_aside=np.arange(len(time)) == aside
    )
    spell = Incident("bias", "warning", time[-1], time[-1], None, False, "")
    status = StreamStatus(
        StreamKey("s", "m", *kind), [], {}, time[-1], pairs=pairs, incidents=[spell]
    )
    drawn = timeline(status, None)
    for chart in (drawn.values, drawn.errors):
        assert_inside(chart, *chart.lines.values())
        [box] = chart.boxes
        assert 0 <= box.x < box.x + box.width <= 100.01
