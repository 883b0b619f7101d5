import os
import re
import subprocess
import time
from pathlib import Path

import pytest

import calibmon
from calibmon import decode, engine
from calibmon.incidents.incident import CAUSES
from calibmon.results.figures import STREAM_FIGURES, UNJUDGED, WINDOW_FIGURES
from calibmon.stats.diagnosis import REASONS
from tests.monitor.web.streams import DAY, MARKUP, PLAIN_ALERTS, START, mean_forecasts, send
from tests.servers.calibmon import Scrape, Service
from tests.servers.tools import require

GOLDEN = Path(__file__).with_name("golden.prom")
DOCS = Path(__file__).parents[3] / "docs" / "metrics.md"


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    """The scrape of a new service after a little of everything."""
    config = {"monitors": [{"windows": [100], "alerts": PLAIN_ALERTS}]}
    with Service(tmp_path_factory.mktemp("golden"), config) as service:
        forecast, observed = mean_forecasts(100)
        send(service, "biased", *mean_forecasts(100, bias=0.5), model="ifs", lead_time="24h")
        send(service, "median", forecast, observed, kind="quantile", level=0.5)
        send(service, "event", 0.2 + forecast / 20, observed, kind="probability", threshold=5)
        send(service, MARKUP, [1.0], [2.0])
        waiting = {"series": "biased", "valid_time": START - DAY}
        service.post("verification", [waiting | {"value": 1}, waiting | {"value": "7,1"}])
        yield service.wait_for(lambda scrape: scrape.total("calibmon_pending")).text


def steady(text):
    """Without what depends on the machine or the clock, and without counts that are still 0."""
    for line in text.splitlines():
        name, _, value = line.rpartition(" ")
        if re.match(r"(# \w+ )?process_|calibmon_rejected_total.* 0\.0$", line):
            continue
        if line.startswith("#"):
            yield line
        elif line.startswith(("calibmon_last_pair_timestamp", "calibmon_build_info")):
            yield re.sub(r'(python|version)="[^"]+"', r'\1="…"', name) + " …"
        else:
            yield f"{name} {round(float(value), 12) + 0.0:.7g}"


def test_the_golden_scrape(text):
    """After a change that is meant, UPDATE_GOLDEN=1 writes the file anew."""
    found = list(steady(text))
    if os.environ.get("UPDATE_GOLDEN"):
        GOLDEN.write_text("\n".join(found) + "\n", "utf-8")
    assert found == GOLDEN.read_text("utf-8").splitlines()


def test_the_values_are_those_of_a_single_test(text):
    forecast, observed = mean_forecasts(100, bias=0.5)
    result = calibmon.reliability_test(observed, forecast, kind="mean")
    scrape = Scrape(text)
    for name in ("statistic", "p_value", "peak_forecast", "peak_deviation", "bias", "bias_p_value"):
        value = scrape.value(f"calibmon_{name}", series="biased", model="ifs", lead="24h")
        assert value == pytest.approx(getattr(result, name), rel=1e-9), name
    assert scrape.value("calibmon_bias", series="biased") == pytest.approx(0.5)
    assert scrape.value("calibmon_alert_state", series="biased") == 2
    assert scrape.value("process_resident_memory_bytes") > 0


def test_promtool_passes_a_name_with_quotes_newlines_and_markup(text):
    assert Scrape(text).value("calibmon_pairs", series=MARKUP) == 1
    command = [require("promtool"), "check", "metrics"]
    done = subprocess.run(command, input=text.encode(), capture_output=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_the_docs_list_every_metric_with_its_type_and_labels(text):
    rows = re.findall(r"^\| `(calibmon_\w+)(?:\{(.*?)\})?` \| (\w+) \|", DOCS.read_text(), re.M)
    figures = [figure for figure in (*WINDOW_FIGURES, *STREAM_FIGURES) if figure.metric]
    types = {f.metric: "counter" if f.metric.endswith("_total") else "gauge" for f in figures}
    types |= dict(re.findall(r"^# TYPE (calibmon_\w+) (\w+)", text, re.M))
    with_kafka = dict.fromkeys(["calibmon_state_replicas", "calibmon_reading_stalled"], "gauge")
    at_times = ["problem", "problem_onset_timestamp_seconds", "series_info"]
    types |= {f"calibmon_{name}": "gauge" for name in at_times}
    assert {name: kind for name, _, kind in rows} == types | with_kafka
    scrape = Scrape(text)
    of_a_window = set(scrape.samples("calibmon_pairs")[0][0])
    assert all(f"| `{label}` |" in DOCS.read_text() for label in of_a_window)
    for name, documented, _ in rows:
        for labels, _ in scrape.samples(name):
            assert set(labels) - of_a_window == set(re.findall(r"\w+", documented)), name
    documented = {name: label for name, label, _ in rows}
    assert [f.metric for f in figures if documented[f.metric] != f.label] == []


def test_the_docs_give_every_reason():
    docs = "".join(DOCS.with_name(f"{page}.md").read_text() for page in ("metrics", "messages"))
    reasons = {*REASONS[1:], *decode.REASONS, *engine.REASONS, *list(UNJUDGED)[1:], *CAUSES}
    assert [reason for reason in reasons if f"`{reason}`" not in docs] == []


def test_a_scrape_begun_a_second_after_an_answer_has_its_records(service):
    send(service, "fresh", [1.0], [1.0])
    case = {"series": "fresh", "valid_time": START + DAY, "kind": "mean", "value": 1}
    service.post("forecast", case)
    service.post("verification", case)
    deadline, shown = time.monotonic() + 1, False
    while not shown:
        late = time.monotonic() > deadline
        shown = service.scrape().value("calibmon_pairs", series="fresh", window=90) == 2
        assert shown or not late


def test_a_scrape_is_compressed_for_those_who_ask(service):
    packed = service.http.get("/metrics", headers={"accept-encoding": "gzip"})
    plain = service.http.get("/metrics", headers={"accept-encoding": "identity"})
    assert packed.headers["content-encoding"] == "gzip"
    assert "content-encoding" not in plain.headers
    assert plain.headers["content-type"].startswith("text/plain; version=0.0.4")
    assert Scrape(packed.text).value("calibmon_ready") == 1
