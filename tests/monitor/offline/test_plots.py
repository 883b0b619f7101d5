from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure

from calibmon import reliability_test
from calibmon.display.thinning import thinned
from calibmon.offline import drawing
from calibmon.offline.sample import Sample
from calibmon.stats.derived import of_ensembles
from calibmon.stats.wiener import BANDS

CASES = Path(__file__).parents[2] / "cases" / "files"
MEAN = "test t.csv --kind mean --forecast fc --observed obs"


@pytest.fixture
def panels(monkeypatch):
    """The axes of the figures that get saved."""
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, _: saved.extend(figure.axes))
    return saved


@pytest.mark.parametrize(
    ("ending", "start"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_formats_and_awkward_labels(cli, write, tmp_path, ending, start):
    write(obs=[1, 2, 3, 4], fc=[2, 2, 1, 5], site=[r"$\frac{$ <b> 東京"] * 4)
    cli(f"{MEAN} --by site --plot p.{ending}")
    assert (tmp_path / f"p.{ending}").read_bytes().startswith(start)


def test_the_plot_has_the_path_its_peak_the_bands_and_five_surrogates(cli, write, panels):
    y, *members = np.random.default_rng(0).normal(size=(21, 200))
    write(obs=y, **{f"m{k}": member for k, member in enumerate(members)})
    cli("test t.csv --kind mean --members m* --observed obs --plot p.png")
    result, [axes, _] = reliability_test(y, np.mean(members, axis=0)), panels
    steps = [line for line in axes.lines if line.get_drawstyle() == "steps-post"]
    assert [same_color(line.get_color(), drawing.GREY) for line in steps] == [True] * 5 + [False]
    np.testing.assert_allclose(steps[-1].get_ydata()[1:], result.path)
    [peak] = [line for line in axes.lines if line.get_marker() == "o"]
    assert np.abs(peak.get_ydata()) == pytest.approx(result.statistic)
    heights = {line.get_ydata()[0] for line in axes.lines if line.is_dashed()}
    assert heights == {sign * height for height in BANDS.values() for sign in (-1, 1)}


def test_the_diagram_has_the_recalibrated_forecast_and_marks_the_finding(cli, panels):
    file = CASES / "only-high-wrong.csv"
    cli(f"test {file} --kind probability --forecast fc --observed obs --plot p.png")
    f, y = np.loadtxt(file, delimiter=",", skiprows=1).T
    result, [_, axes] = reliability_test(y, f, "probability"), panels
    np.testing.assert_allclose(axes.lines[-1].get_ydata(), result.diagram.recalibrated)
    assert axes.patches[0].get_x() == result.finding.low


def test_the_path_is_drawn_with_the_tight_reading_of_ties(cli, panels):
    line = "--kind quantile --level 0.5 --forecast q50_times_10 --observed obs --plot p.png"
    cli(f"test {CASES}/solar.csv {line}")
    [path] = [line for line in panels[0].lines if line.get_drawstyle() == "steps-post"]
    [peak] = [line for line in panels[0].lines if line.get_marker() == "o"]
    assert [np.abs(each.get_ydata()).max() for each in (path, peak)] == pytest.approx(
        [6.149187] * 2
    )


def test_an_ensemble_gets_a_rank_histogram(cli, write, panels):
    y, *members = np.random.default_rng(0).normal(size=(10, 200))
    write(obs=3 * y, **{f"m{k}": member for k, member in enumerate(members)})
    cli("test t.csv --members m* --observed obs --plot p.png")
    [bars] = panels[-1].patches
    ranks = np.sum(np.array(members) < 3 * y, axis=0)
    np.testing.assert_allclose(bars.get_data().values, np.bincount(ranks) / 2)


def test_of_many_groups_the_worst_are_drawn(cli, write, panels):
    sites = np.repeat(np.arange(30), np.arange(1, 31))
    write(obs=np.ones(len(sites)), fc=np.zeros(len(sites)), site=sites)
    assert "24 smallest p-values of 30" in cli(f"{MEAN} --by site --plot p.png").stderr
    assert [axes.get_title("left") for axes in panels[::2]] == [
        f"site {k}" for k in range(29, 5, -1)
    ]


@pytest.mark.filterwarnings("error:constrained_layout")
def test_replays_get_their_room_with_alerts_or_without(cli, write, monkeypatch):
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, path: (saved.extend(f.axes), save(f, path)))
    y, f = np.random.default_rng(0).normal(size=(2, 300))
    site = np.arange(300) % 3
    write(obs=y + f + 2 * (site == 0), fc=f, site=site)
    cli(f"{MEAN} --by site --time day --replay --plot p.svg")
    boxes = [axes.get_position() for axes in saved]
    assert len(boxes) == 15
    assert min(box.width for box in boxes) > 0.25
    assert min(box.height for box in boxes) > 0.06
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 15


def test_a_thinned_path_keeps_its_extremes():
    path = np.random.default_rng(0).normal(size=1_000_003).cumsum()
    kept = thinned(path)
    assert len(kept) < 7000
    assert {0, path.argmin(), path.argmax(), len(path) - 1} <= set(kept)


@pytest.mark.parametrize(
    ("kind", "level", "threshold"),
    [
        ("mean", None, None),
        ("quantile", 0.5, None),
        ("probability", None, 0.5),
        ("interval", 0.8, None),
    ],
)
def test_surrogates_behave_like_reliable_paths_even_with_tied_members(kind, level, threshold):
    random = np.random.default_rng(0)
    members = (random.normal(size=(600, 1)) + random.normal(size=(600, 50))).round()
    value, upper, levels = of_ensembles(members, kind, level, threshold, ">")
    forecast = value if upper is None else np.column_stack([value, upper])
    far_off = np.full(600, 99.0)
    sample = Sample(
        {}, "m*", kind, level, threshold, None, 1, None, 0, far_off, forecast, None, members, levels
    )
    statistics = [sample.surrogate(300, random).statistic for _ in range(200)]
    assert 0.8 < np.median(statistics) < 1.4  # a Wiener path has 1.15
