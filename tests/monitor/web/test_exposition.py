import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from calibmon.incidents.incident import CAUSES, LEARNING, OFF
from calibmon.model.records import StreamKey
from calibmon.results.figures import REPORT, WINDOW_FIGURES
from calibmon.results.snapshot import Snapshot
from calibmon.stats.diagnosis import REASONS
from calibmon.web.catalog import catalog_of
from calibmon.web.exposition import SLICE, render
from tests.servers.calibmon import Scrape

DOCS = Path(__file__).parents[3] / "docs" / "metrics.md"
FLOATS = [name for name in REPORT.names if REPORT[name] == np.float64]
NAMES = st.text(st.sampled_from('a"\\\n{},= #é') | st.characters(categories=["L", "P"]), min_size=1)


def snapshot_of(keys, **columns):
    windows = np.zeros(2 * len(keys), REPORT)
    windows["stream"] = np.repeat(range(len(keys)), 2)
    windows["window"] = np.tile([90, 730], len(keys))
    for name, values in columns.items():
        windows[name] = values
    return Snapshot(keys, windows)


def collector_of(snapshot):
    """The same samples, for prometheus-client to write."""
    families = []
    for figure in filter(lambda figure: figure.metric, WINDOW_FIGURES):
        families.append(GaugeMetricFamily(figure.metric, figure.text))
        for word, chosen, values in figure.samples(snapshot.windows):
            for row, value in zip(snapshot.windows[chosen], values, strict=True):
                labels = snapshot.streams[row["stream"]].labels() | {"window": str(row["window"])}
                more = {figure.label: word} if word else {}
                families[-1].add_sample(figure.metric, labels | more, value)
    return SimpleNamespace(collect=lambda: families)


def text_of(snapshot, minimal=False):
    return b"".join(render(snapshot, ready=True, minimal=minimal)).decode()


@settings(max_examples=40)
@given(
    st.lists(
        st.builds(
            StreamKey,
            NAMES,
            NAMES,
            st.just("quantile"),
            st.none() | st.floats(0.01, 0.99),
            lead=st.none() | st.integers(0, 10**12),
        ),
        min_size=1,
        max_size=2,
        unique=True,
    ),
    st.fixed_dictionaries(dict.fromkeys(FLOATS, st.floats())),
    st.integers(0, len(REASONS) - 1),
)
def test_the_samples_are_those_that_prometheus_client_would_write(keys, floats, untestable):
    snapshot = snapshot_of(keys, untestable=untestable, **floats)
    ours, theirs = Scrape(text_of(snapshot)), generate_latest(collector_of(snapshot)).decode()
    names = {line.split()[2] for line in theirs.split("\n") if line.startswith("# TYPE")}
    theirs = Scrape(theirs)
    assert len(ours.samples("calibmon_pairs")) == 2 * len(keys)
    for name in names:
        assert ours.table(name) == theirs.table(name)


def test_undefined_values_are_left_out():
    keys = [StreamKey("s", "m", "mean")]
    scrape = Scrape(text_of(snapshot_of(keys, untestable=[0, 1], bias_p_value=math.nan)))
    for name in ("statistic", "p_value", "alert_state", "alert_threshold", "peak_forecast", "bias"):
        assert {labels["window"] for labels, _ in scrape.samples(f"calibmon_{name}")} == {"90"}
    assert scrape.samples("calibmon_bias_p_value") == []
    assert len(scrape.samples("calibmon_pairs")) == 2
    assert scrape.value("calibmon_untestable", window=730, reason="too_few_pairs") == 1


def test_infinities_are_spelt_as_prometheus_spells_them():
    keys = [StreamKey("a inf\n", "m", "mean")]
    text = text_of(snapshot_of(keys, statistic=math.inf, bias=-math.inf))
    assert text.count("} +Inf\n") == text.count("} -Inf\n") == 2
    assert Scrape(text).value("calibmon_statistic", series="a inf\n", window=90) == math.inf


def test_a_family_of_many_slices_stands_once_and_whole():
    keys = [StreamKey(str(i), "m", "mean") for i in range(SLICE + 1)]
    # The first slice has no statistic at all.
    untestable = np.arange(2 * len(keys)) < SLICE
    text = text_of(snapshot_of(keys, untestable=untestable, statistic=np.arange(2 * len(keys))))
    types = [line for line in text.splitlines() if line.startswith("# TYPE")]
    assert len(types) == len(set(types))
    family = text.partition("# TYPE calibmon_statistic gauge\n")[2].partition("# HELP")[0]
    assert {
        (labels["series"], labels["window"]): value
        for labels, value in Scrape(family).samples("calibmon_statistic")
    } == {(str(row // 2), ("90", "730")[row % 2]): row for row in range(SLICE, 2 * len(keys))}


def test_labels_follow_the_streams():
    first, second = (snapshot_of([StreamKey(name, "m", "mean")]) for name in "ab")
    assert catalog_of(first) is catalog_of(Snapshot(first.streams, first.windows.copy()))
    assert [row[0]["series"] for row in Scrape(text_of(second)).samples("calibmon_pairs")] == [
        "b"
    ] * 2


def watched_streams():
    """Tested streams, named for the state of their watch."""
    names = {"off": OFF, "learning": LEARNING, "calm": 0, "broken": 2}
    snapshot = snapshot_of([StreamKey(name, "m", "mean") for name in names])
    snapshot.windows["coverage"], reports = math.nan, snapshot.reports
    reports["incident_state"], reports["newest_time"] = list(names.values()), 9e6
    reports["incident_score"][2:] = 0.4, 3
    reports["incident_onset"][3], reports["incident_cause"][3] = 5e6, CAUSES.index("slope")
    return snapshot


def test_incident_metrics_are_absent_while_learning_and_the_onset_is_there_only_during_one():
    scrape = Scrape(text_of(watched_streams()))

    def values(name, **labels):
        found = scrape.samples(f"calibmon_{name}", **labels)
        assert not any("window" in labels for labels, _ in found)
        return {labels["series"]: value for labels, value in found}

    assert values("incident_state") == {"calm": 0, "broken": 2}
    assert values("incident_score") == {"calm": 0.4, "broken": 3}
    onset = "incident_onset_timestamp_seconds"
    assert values(onset) == values(onset, cause="slope") == {"broken": 5}
    assert set(values("incidents_total", severity="critical")) == {"learning", "calm", "broken"}


def test_the_docs_count_the_samples_of_a_stream_in_both_exports():
    docs, snapshot = " ".join(DOCS.read_text().split()), watched_streams()
    lines = [line for line in text_of(snapshot).splitlines() if 'series="calm"' in line]
    window = sum('window="90"' in line for line in lines)
    assert f"has {window} samples, and a watched stream {len(lines) - 2 * window} more" in docs
    assert f"10,000 streams are {10_000 * len(lines):,} time series" in docs

    minimal = text_of(snapshot, minimal=True)
    calm, broken = (minimal.count(f'series="{name}"') for name in ("calm", "broken"))
    assert broken <= 10
    assert f"{calm} samples for a stream with the default windows, and {broken} during" in docs
    assert set(minimal.splitlines()) < set(text_of(snapshot).splitlines())
