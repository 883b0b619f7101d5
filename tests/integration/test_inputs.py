"""Each folder of tests/cases goes through a real broker, and gives its right result."""

import uuid

import pytest

from tests.monitor.verifying.cases import CASES as WITH_SETTINGS
from tests.servers.calibmon import Service, run
from tests.servers.tools import ROOT, wait_until

CASES = ROOT / "tests" / "cases"
OWN = {"series": "{series}", "valid_time": "{valid_time}", "value": "{value}"}
FORECAST = OWN | {"kind": "{kind}"}
EVENT = {"series": "one-topic", "valid_time": "{at}", "value": "{kw}"}
QUANTILES = {"kind": "quantile", "quantiles": {"0.1": "{q10}", "0.5": "{q50}", "0.9": "{q90}"}}


def renamed(series, forecast=FORECAST):
    return {"fields": forecast | {"series": series}}, {"fields": OWN | {"series": series}}


# A folder, and its inputs for the two sides. Some go in again, with the setting that mends them.
INPUTS = [
    *[
        (name, {}, {})
        for name in (
            "fill-value",
            "obs-off-the-hour",
            "row-id",
            "members-long",
            "issue-jitter",
            "monthly-lead",
            "nowcast",
            "float32-obs-at-threshold",
            "per-cent",
            "lead-millis",
        )
    ],
    ("obs-off-the-hour", *renamed("joined")),
    ("series-two-fields", *renamed("only-{station}", OWN | {"kind": "mean"})),
    ("series-two-fields", *renamed("{station}/{variable}", OWN | {"kind": "mean"})),
    ("event-ge", {"fields": FORECAST | {"threshold": "{operator}{threshold}"}}, {}),
    ("per-cent", *renamed("scaled", FORECAST | {"value": {"from": "value", "scale": 0.01}})),
    (
        "lead-millis",
        *renamed("unit", FORECAST | {"lead_time": {"from": "lead_time", "unit": "ms"}}),
    ),
    ("connect-envelope", {"each": "payload"}, {"each": "after"}),
    ("deleted-row", {}, {"withdraw_if": {"__deleted": "true"}}),
    ("series-in-key", *renamed("key-{@key}")),
    (
        "one-topic",
        {"where": {"type": "prediction"}, "fields": EVENT | {"kind": "mean"}},
        {"where": {"type": "reading"}, "fields": EVENT},
    ),
    ("wide-quantiles", *renamed("wide", {"valid_time": "{valid_time}"} | QUANTILES)),
    ("horizon-arrays", {"each": ["valid_time", "value"]}, {}),
]
MONITORS = [
    {"series": "joined", "join": {"step": "1h", "tolerance": "10m"}},
    {"series": "monthly-lead", "lead_step": "30d"},
    {"series": "nowcast", "allow_nowcasts": True},
    {},
]


@pytest.fixture(scope="module")
def topics(broker):
    """By file."""
    files = [file for file in CASES.glob("*/*.jsonl") if file.parent.name not in WITH_SETTINGS]
    assert {name for name, *_ in INPUTS} == {file.parent.name for file in files}
    made = {file: broker.create_topic(partitions=1) for file in files}
    with broker.producer() as producer:
        for file, topic in made.items():
            for line in file.read_bytes().splitlines():
                key, _, value = line.rpartition(b"\t")
                producer.send(topic, value, key=key or None)
    return made


@pytest.fixture(scope="module")
def service(broker, topics, tmp_path_factory):
    inputs = []
    for name, *sides in INPUTS:
        for side, given in zip(("forecast", "verification"), sides, strict=True):
            files = (CASES / name / f"{stem}.jsonl" for stem in (f"{side}s", "events"))
            if read := [topics[file] for file in files if file in topics]:
                inputs.append({"side": side, "topics": read} | given)
    group = uuid.uuid4().hex
    kafka = {"bootstrap_servers": broker.address, "group_id": group, "inputs": inputs}
    with Service(
        tmp_path_factory.mktemp("cases"), {"kafka": kafka, "monitors": MONITORS}
    ) as running:
        ends = broker.offsets(*topics.values())
        wait_until(lambda: broker.committed(group) == ends, "all to be read", timeout=300)
        yield running


def shown(service, metric, expected, **labels):
    """Waits until the samples with these labels have these values."""

    def found(scrape):
        return sorted(value for _, value in scrape.samples(f"calibmon_{metric}", **labels))

    try:
        service.wait_for(lambda scrape: found(scrape) == expected, timeout=20)
    except TimeoutError:
        assert found(service.scrape()) == expected


@pytest.mark.parametrize(
    ("labels", "pairs", "statistic"),
    [
        ({"series": "fill-value"}, [89], 9.0413),
        ({"series": "obs-off-the-hour"}, [0], None),
        ({"series": "joined"}, [60], None),
        ({"series": "s1/temp"}, [60], None),
        ({"series": "s1/humidity"}, [60], None),
        ({"series": "issue-jitter"}, [90], None),
        ({"series": "issue-jitter", "lead": "24h"}, [90], None),
        ({"series": "monthly-lead", "lead": "720h"}, [72], None),
        ({"series": "nowcast", "lead": "-168h"}, [0], None),
        ({"series": "event-ge", "threshold": ">=0.2"}, [365], 0.8898),
        ({"series": "float32-obs-at-threshold"}, [365], 1.8311),
        ({"series": "scaled"}, [365], 2.2497),
        ({"series": "unit", "lead": "24h"}, [365], None),
        ({"series": "a"}, [3], None),
        ({"series": "deleted-row"}, [0], None),
        ({"series": "key-a"}, [3], None),
        ({"series": "one-topic"}, [60], None),
        ({"series": "wide", "kind": "quantile"}, [60] * 3, None),
        ({"series": "wide", "kind": "interval", "level": 0.8}, [60], None),
        ({"series": "horizon-arrays", "lead": "24h"}, [0], None),
        ({"series": "horizon-arrays", "lead": "48h"}, [0], None),
    ],
    ids=str,
)
def test_pairs_and_statistic(service, labels, pairs, statistic):
    shown(service, "pairs", pairs, window=730, **labels)
    if statistic:
        shown(service, "statistic", [pytest.approx(statistic, abs=5e-5)], window=730, **labels)


@pytest.mark.parametrize(
    ("series", "state"), [("fill-value", 2), ("s1/temp", 2), ("unit", 2), ("event-ge", 0)]
)
def test_alerts(service, series, state):
    shown(service, "alert_state", [state], series=series, window=730)


@pytest.mark.parametrize(
    ("metric", "labels"),
    [
        ("unjudged", {"series": "obs-off-the-hour", "cause": "times_off"}),
        ("unjudged", {"series": "per-cent", "cause": "per_cent"}),
        ("unjudged", {"series": "lead-millis", "cause": "lead_unit"}),
        ("mistimed_share", {"series": "row-id"}),
        ("overwriting_share", {"series": "members-long"}),
        ("overwriting_share", {"series": "only-s1"}),
    ],
    ids=str,
)
def test_what_is_not_mended_shows(service, metric, labels):
    service.wait_for(lambda scrape: scrape.total(f"calibmon_{metric}", **labels) > 0, timeout=20)


def test_what_is_rejected_skipped_or_missing_is_counted(service):
    scrape = service.scrape()
    reasons = {found["reason"] for found, n in scrape.samples("calibmon_rejected_total") if n}
    assert reasons == {"bad_probability", "bad_lead"}
    assert scrape.total("calibmon_rejected_total", reason="bad_lead") == 1  # P1M, in monthly-lead
    assert scrape.total("calibmon_skipped_total") == 60
    assert scrape.total("calibmon_missing_total") == 1
    assert "per cent" in service.http.get("/api/v1/rejections").text


def test_inspect_proposes_and_tries_an_input_and_commits_nothing(broker, topics, tmp_path):
    topic = topics[CASES / "one-topic" / "events.jsonl"]
    proposed = run("inspect", topic, "--bootstrap-servers", broker.address)
    assert proposed.returncode == 0, proposed.stderr
    (tmp_path / "c.yaml").write_text(proposed.stdout)
    group = uuid.uuid4().hex
    options = "--config", tmp_path / "c.yaml", "--count", 30
    tried = run("inspect", *options, env={"CALIBMON_KAFKA__GROUP_ID": group})
    assert "10 of 10 forecasts would join" in tried.stdout, tried.stderr
    assert not broker.committed(group)
