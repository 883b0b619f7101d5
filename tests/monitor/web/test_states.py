"""What the pages make of a snapshot: states, order, groups and their sentences."""

import time

import numpy as np
import pytest
from starlette.exceptions import HTTPException

from calibmon.model.records import SECOND, StreamKey
from calibmon.results.snapshot import Snapshot
from calibmon.web.documents import summaries
from calibmon.web.listing import Search, leaders
from calibmon.web.related import Relatives
from calibmon.web.wording import (
    bias_figure,
    counted,
    fault_sentence,
    label_text,
    levels_sentence,
    number,
    percent,
    skill_sentence,
)
from tests.monitor.web.streams import DAY, fleet


def listed(snapshot, **query):
    search = Search(snapshot, query)
    return summaries(search.standing, search.in_state)


def incident(day, state=2):
    return {"incident_state": state, "incident_onset": day * DAY * SECOND}


def test_incidents_come_first_the_critical_and_the_new_ones_before_the_others():
    streams = {
        "new": incident(9),
        "old": incident(2) | {"alert_state": 2},
        "mild": incident(20, state=1),
        "critical": {"alert_state": 2, "statistic": np.inf},
        "warning": {"alert_state": 1, "mistimed_share": 1},
        "doubtful": {"untestable": 1, "unjudged": 1},
        "fine": {"incident_state": -1},
        "muted": {"warning_threshold": np.inf},
        "untested": {"untestable": 1},
    }
    found = listed(fleet(dict(reversed(streams.items()))))
    assert [stream["series"] for stream in found] == list(streams)
    assert [stream["state"] for stream in found] == ["incident"] * 3 + list(streams)[3:]
    assert (found[0]["incident_cause"], found[3]["incident_cause"]) == ("gross_error", None)
    assert (found[6]["incident_watch"], found[6]["incident_state"]) == ("learning", None)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"unjudged": 3, "overdue": 7}, "7 overdue"),
        ({"wild_value": -999, "wild_time": 0}, "is −999, far beyond any before; send"),
        ({"overwriting_forecasts": 0.5}, "50% of recent forecasts replaced"),
        ({"overwriting_verifications": 0.9}, "90% of recent verifications replaced"),
        ({"mistimed_share": 1, "mistimed_by": -10 * DAY}, "10 days earlier"),
        ({"last_pair_timestamp": time.time() - 6 * DAY}, "out of date"),
    ],
)
def test_a_stream_whose_data_is_in_doubt_is_not_fine(columns, words):
    [stream] = listed(fleet({"s": columns}))
    assert stream["state"] == stream["windows"][0]["state"] == "doubtful"
    assert [words in doubt["sentence"] for doubt in stream["doubts"]] == [True]


def test_exact_labels_select_and_the_overview_counts_by_model_and_lead():
    hour = 3600 * SECOND
    snapshot = fleet(
        {
            StreamKey("a", "ifs", "mean", lead=120 * hour): {"skill": 0.1},
            StreamKey("a", "ifs", "mean", lead=24 * hour): {"skill": 0.9, "alert_state": 1},
            StreamKey("b", "ifs", "mean", lead=24 * hour): {"skill": 0.7, **incident(1)},
            StreamKey("c", "ifs", "mean", lead=24 * hour): {"skill": -5, "untestable": 1},
            StreamKey("a", "ifs2", "mean"): {},
        }
    )
    assert [s["series"] for s in listed(snapshot, model="ifs", lead="24h")] == ["b", "a", "c"]
    assert [s["model"] for s in listed(snapshot, lead="")] == ["ifs2"]
    assert [s["series"] for s in listed(snapshot, state="incident")] == ["b"]
    ifs, other = Search(snapshot, {}).overview()
    assert [(cell["lead"], cell["streams"]) for cell in ifs["leads"]] == [("24h", 3), ("120h", 1)]
    day = ifs["leads"][0]
    assert {k for k, n in day["states"].items() if n} == {"incident", "warning", "untested"}
    assert day["median_skill"] == pytest.approx(0.8)
    assert other["leads"][0]["median_skill"] is None
    assert Search(Snapshot(), {}).overview() == []


def test_a_models_levels_share_the_row_of_the_worst():
    keys = [StreamKey("s", model, "quantile", level) for model in "ab" for level in (0.1, 0.9)]
    search = Search(fleet({key: {"alert_state": key == keys[3]} for key in keys}), {})
    assert leaders(search.catalog, search.found).tolist() == [3, 0]


@pytest.mark.parametrize(
    ("others", "together", "words"),
    [
        ({("b", 1): incident(52), ("b", 2): incident(49)}, True, "points to the verifications"),
        ({("b", 1): incident(50), ("c", 1): {"incident_state": -1}}, True, "all 2 models"),
        ({("a", 2): incident(51)}, True, "or to what the leads share"),
        ({("b", 1): incident(5)}, False, "onsets differ"),
        ({("a", 2): incident(50), ("b", 1): {}}, False, "points to this model"),
        ({("b", 1): incident(50), ("c", 1): {}}, False, "2 of this series' 3"),
    ],
)
def test_an_incident_is_laid_to_the_verifications_only_if_all_began_at_once(
    others, together, words
):
    streams = {("a", 1): incident(50), **others}
    snapshot = fleet({StreamKey("s", m, "mean", lead=h): c for (m, h), c in streams.items()})
    found = Relatives(snapshot.streams[0], snapshot).together()
    assert found["together"] == together
    assert words in found["sentence"]


def test_forecasts_that_freeze_together_do_not_point_to_the_verifications():
    keys = [StreamKey("s", model, "mean") for model in "ab"]
    snapshot = fleet(dict.fromkeys(keys, incident(1) | {"incident_side": 1}))
    assert Relatives(keys[0], snapshot).together()["sentence"].endswith("in their forecasts")


def test_the_streams_of_one_forecast_are_no_witnesses_for_each_other():
    keys = [StreamKey("s", "m", "quantile", level) for level in (0.1, 0.9)]
    assert Relatives(keys[0], fleet(dict.fromkeys(keys, incident(1)))).together() is None


@pytest.mark.parametrize(
    ("shares", "state", "start"),
    [
        ((0.3, 0.5, 0.7), "critical", "the forecasts are too narrow, and 3 of 3"),
        ((0.01, 0.5, 0.99), "warning", "the forecasts are too wide, and"),
        ((0.2, 0.7, 0.99), "warning", "the forecasts are too high, and"),
        ((0.15, 0.5, 0.85), "fine", "none of 3 levels is in alert"),
        ((None, None, None), "untested", "no level can be tested"),
    ],
)
def test_levels_are_summed_up_in_one_sentence(shares, state, start):
    pairs = zip((0.1, 0.5, 0.9), shares, strict=True)
    levels = [{"level": level, "observed": share, "state": state} for level, share in pairs]
    assert levels_sentence("quantile", levels).startswith(start)


def test_shares_and_skill_in_words():
    shares = [0, 0.001, 0.025, 0.5, 0.975, 0.9996, 1, -0.2, -np.inf]
    assert " ".join(map(percent, shares)) == "0% 0.1% 2.5% 50% 97.5% 99.96% 100% −20% –"
    assert "no skill: it does no better" in skill_sentence(-0.001, "Brier score")
    assert "no skill: it does worse" in skill_sentence(-np.inf, "Brier score")
    assert "Brier score is 30% lower" in skill_sentence(0.3, "Brier score")


@pytest.mark.parametrize(
    ("key", "bias", "sentence"),
    [
        (("mean",), 3141.5, "forecasts are 3,140 too low on average"),
        (("probability",), -0.129, "events happen 13 points less often than forecast"),
        (("quantile", 0.9), -0.2, "90% quantiles lie above 70% of verifications"),
    ],
)
def test_the_list_gives_the_bias_where_that_is_the_fault_and_else_the_peak(key, bias, sentence):
    for share, expected in ((0.9, sentence), (0.1, "forecasts up to 2 ")):
        columns = {"bias": bias, "peak_deviation": bias / share, "peak_forecast": 2}
        [stream] = listed(fleet({StreamKey("s", "m", *key): columns}))
        assert fault_sentence(stream, stream["windows"][0]).startswith(expected)


def test_words_and_labels_match_as_people_mean_them():
    hour = 3600 * SECOND
    keys = [
        StreamKey("flu/US", "FluSight", "mean", lead=0),
        StreamKey("flu/25", "FluSight", "mean", lead=120 * hour),
        StreamKey("flu/06", "FluSight", "mean", lead=24 * hour),
    ]
    snapshot = fleet({key: {"alert_state": 2 * (key == keys[1])} for key in keys})
    for query, series in (
        ({"q": "US"}, ["flu/US"]),
        ({"q": "0h"}, ["flu/US"]),
        ({"q": "5 days"}, ["flu/25"]),
        ({"q": "flus 06"}, ["flu/06"]),
        ({"lead": "1d"}, ["flu/06"]),
        ({"state": "Critical"}, ["flu/25"]),
        ({"model": "Flu"}, []),
    ):
        assert [stream["series"] for stream in listed(snapshot, **query)] == series, query
    for query in ({"state": "bad"}, {"lead": "soon"}, {"tag": "team=a"}, {"tag": "team"}):
        with pytest.raises(HTTPException, match="400"):
            Search(snapshot, query)


def test_the_classes_of_a_forecast_share_a_row():
    keys = [StreamKey.of_class("s", "m", None, name) for name in ("billing", "login")]
    keys.append(StreamKey("s", "m", "probability", threshold=0.5))
    search = Search(fleet({key: {"alert_state": key == keys[1]} for key in keys}), {})
    assert leaders(search.catalog, search.found).tolist() == [1, 2]


def test_most_to_gain_is_by_the_share_of_the_score_and_not_by_significance():
    streams = {
        "sure": {"alert_state": 2, "statistic": 30, "bias": 1, "peak_deviation": 1, "score": 100},
        "large": {"alert_state": 1, "statistic": 4, "bias": 1, "peak_deviation": 1, "score": 2},
        "cancels": {"alert_state": 1, "statistic": 5, "bias": 0, "peak_deviation": 1, "score": 20},
        "fine": {"bias": 1, "peak_deviation": 1, "score": 1},
    }
    search = Search(fleet(streams), {})
    search.keep_unreliable()
    assert [list(streams)[stream] for stream in search.found] == ["large", "cancels", "sure"]


def test_numbers_and_leads_are_as_people_write_them():
    numbers = [23_000.4, 3600, 0.000012345, -0.5, 999.6, 12.0, 0, 1e20, -np.inf, None]
    assert " ".join(map(number, numbers)) == "23,000 3,600 0.0000123 −0.5 1,000 12 0 1e+20 −∞ –"
    leads = [label_text("lead", lead) for lead in ("504h", "168h", "120h", "24h", "90m", "")]
    assert leads == ["3 weeks", "1 week", "5 days", "24h", "90m", "none"]
    assert [counted(1, "pair"), counted(2000, "class")] == ["1 pair", "2,000 classes"]
    assert bias_figure({"kind": "mean"}, {"bias": -0.334}) == ("Bias", "0.334 too high")
    assert bias_figure({"kind": "probability"}, {"bias": 0.04}) == ("Bias", "4 points too low")
    assert bias_figure({"kind": "quantile", "level": 0.9}, {"bias": -0.05})[1] == "85%"
