"""Holds engines to what release 0.2 reported of the same state."""

import json
from dataclasses import asdict

import pytest

from calibmon.decode import Decoder
from calibmon.model.records import SIDES, StreamKey, parse_threshold
from calibmon.model.times import parse_duration, parse_time
from tests.integration.traffic import rows
from tests.monitor.state.format2.traffic import DAYS, RETIRED, messages


def key_of(stream):
    event, lead = stream["threshold"], stream["lead"]
    threshold, event = (None, ">") if event is None else parse_threshold(event)
    names = (stream[name] for name in ("series", "model", "kind", "level"))
    return StreamKey(*names, threshold, lead and parse_duration(lead, signed=True), event)


def assert_pairs_and_alerts(stream, engine):
    status, table = engine.status(key_of(stream)), rows(stream["csv"])
    pairs = status.pairs
    assert pairs.time.tolist() == [parse_time(row["valid_time"]) for row in table]
    assert pairs.observed.tolist() == [float(row["observed"]) for row in table]
    assert list(pairs.ids or [""] * len(table)) == [row["id"] for row in table]
    columns = {"forecast": pairs.forecast}
    if pairs.upper is not None:
        columns = {"lower": pairs.forecast, "upper": pairs.upper}
    for name, column in columns.items():
        assert column.tolist() == [float(row[name]) for row in table]
    assert status.pending == stream["pending"]
    for window, then in zip(status.windows, stream["windows"], strict=True):
        assert window.report["statistic"] == pytest.approx(then["statistic"], rel=1e-9)
        assert window.report["alert_state"] == then["alert_state"]
        assert window.report["warnings_raised"] == then["alerts_total"]["warning"]
        assert window.report["criticals_raised"] == then["alerts_total"]["critical"]


def assert_incidents(stream, engine):
    key = key_of(stream)
    report, found = engine.status(key).report, engine.incidents(key)
    if stream["series"] == "games":
        # Its fault came and went under that release, in the journal. Replayed, it is one incident.
        [incident], first = found, stream["incidents"][-1]
        assert (incident.cause, incident.ended) == (first["cause"], None)
        assert (incident.onset, report["incident_state"]) == (parse_time(first["onset"]), 2)
        return
    assert len(found) == len(stream["incidents"])
    for incident, then in zip(found, stream["incidents"], strict=True):
        times = {
            name: then[name] and parse_time(then[name]) for name in ("onset", "raised", "ended")
        }
        assert (then | times).items() <= asdict(incident).items()
    if stream["incident_watch"] == "watching":
        assert report["incident_state"] == stream["incident_state"]
    for severity, count in stream["incidents_total"].items():
        assert report[f"incidents_{severity}"] == count


def awaited(settings):
    """For each record that the unmatched ones wait for, its series and a batch of it."""
    for side, records in zip(SIDES, (messages(DAYS + 1)[0], messages(DAYS)[1]), strict=True):
        for record in records:
            if record.get("model") != RETIRED["model"]:
                decoded = Decoder(settings, side).decode([json.dumps(record).encode()])
                yield record["series"], decoded.batch


def assert_two_pairs_more(stream, engine):
    """After the awaited records, with the incidents that had been raised before."""
    key, before = key_of(stream), rows(stream["csv"])
    observed = engine.pairs(key).observed[:-2].tolist()
    assert len(observed) >= len(before) - 2
    assert observed == [float(row["observed"]) for row in before[-len(observed) :]]
    assert engine.status(key).pending == {"forecast": 0, "verification": 0}
    raised = {incident.raised for incident in engine.incidents(key)}
    earlier = stream["incidents"][-1:] if stream["series"] == "games" else stream["incidents"]
    assert {parse_time(incident["raised"]) for incident in earlier} <= raised
