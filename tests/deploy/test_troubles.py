"""Inputs that keep a stream from being judged, from the real service's metrics to their alerts."""

import json

import pytest
import yaml

from calibmon.support.text import NETCDF_FILL
from tests.servers.calibmon import Service
from tests.servers.tools import DEPLOY, ROOT, output_of

CASES = ROOT / "tests/cases"
# By series: the folder, and the labels of the alerts that it must end in.
TROUBLES = {
    "obs-off-the-hour": ['alertname="CalibmonStreamNeverPairs",cause="times_off"'],
    "row-id": ['alertname="CalibmonPairTimesDisagree"'],
    "series-two-fields": [
        'alertname="CalibmonRecordsOverwritten",side="forecast"',
        'alertname="CalibmonRecordsOverwritten",side="verification"',
    ],
    "members-long": ['alertname="CalibmonRecordsOverwritten",side="forecast"'],
    "per-cent": ['alertname="CalibmonProbabilitiesInPerCent",cause="per_cent"'],
    "lead-millis": ['alertname="CalibmonStreamUntestable",cause="lead_unit"'],
    "fill-value": ['alertname="CalibmonPairsSetAside"'],
    "event-ge": [],
}


@pytest.fixture(scope="module", params=["full", "minimal"])
def scrape(request, tmp_path_factory):
    config = {"http": {"metrics": request.param}}
    with Service(tmp_path_factory.mktemp(request.param), config) as service:
        for case in TROUBLES:
            for side in "forecast", "verification":
                text = (CASES / case / f"{side}s.jsonl").read_text()
                # NetCDF's own code is known to mean a missing value, and this one is not.
                lines = text.replace(str(NETCDF_FILL), "-999").splitlines()
                # As with a mapping that makes the series of one field.
                records = [{"kind": "mean"} | json.loads(line) | {"series": case} for line in lines]
                service.post(side, records)
        return service.wait_for(lambda s: s.samples("calibmon_alert_state", series="event-ge"))


def evaluate(folder, scrape, checks):
    """Run the rules for ten minutes of this scrape. `checks` has the samples for each query."""
    series = []
    for line in scrape.text.splitlines():
        if line.startswith("calibmon_"):
            name, _, value = line.rpartition(" ")
            target = 'job="calibmon",instance="a:1"'
            name = name.replace("{", f"{{{target},", 1) if "{" in name else f"{name}{{{target}}}"
            series.append({"series": name, "values": " ".join([value] * 11)})
    queries = [
        {
            "expr": query,
            "eval_time": "10m",
            "exp_samples": [{"labels": f"{{{labels}}}", "value": 1} for labels in samples],
        }
        for query, samples in checks.items()
    ]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": queries}
    file = {"rule_files": [str(DEPLOY / "prometheus/rules.yml")], "tests": [case]}
    (folder / "case.yml").write_text(yaml.dump(file))
    output_of("promtool", "test", "rules", folder / "case.yml")


def test_each_trouble_ends_in_the_alert_that_names_it_and_in_no_other(tmp_path, scrape):
    firing = 'alertstate="firing", alertname!~"Calibmon(StreamUnreliable|Incident|Problem)"'
    checks = {
        f'group by (alertname, cause, side) (ALERTS{{{firing}, series="{case}"}})': alerts
        for case, alerts in TROUBLES.items()
    }
    checks['group by (severity) (ALERTS{alertname=~".*Unreliable", series="fill-value"})'] = [
        'severity="warning"',
        'severity="critical"',
    ]
    evaluate(tmp_path, scrape, checks)
