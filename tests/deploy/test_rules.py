"""Each alert, firing and staying quiet, through `promtool test rules`."""

import re
from pathlib import Path

import pytest
import yaml

from calibmon.incidents.incident import CAUSES
from calibmon.model.kinds import KINDS
from calibmon.results.figures import UNJUDGED
from calibmon.stats.diagnosis import describe
from deploy.generate.alerts import ALERTS
from tests.servers.tools import DEPLOY, ROOT, output_of

RULES = DEPLOY / "prometheus/rules.yml"
CASES = sorted(Path(__file__).with_name("rules").glob("*.yml"))
OF_PROBLEMS = ("missing", "skill")


def test_rules_pass_the_linter():
    output_of("promtool", "check", "rules", "--lint-fatal", RULES)


@pytest.mark.parametrize("cases", CASES, ids=lambda path: path.stem)
def test_rules_fire_and_stay_quiet(cases):
    output_of("promtool", "test", "rules", cases)


def test_every_rule_is_seen_firing_and_quiet():
    firing, quiet = set(), set()
    for path in CASES:
        for case in yaml.safe_load(path.read_text())["tests"]:
            for check in case.get("alert_rule_test", []):
                alerts, name = check.get("exp_alerts", []), check["alertname"]
                firing |= {(name, alert["exp_labels"]["severity"]) for alert in alerts}
                quiet |= set() if alerts else {name}
    assert firing == {(alert.name, alert.severity) for alert in ALERTS}
    assert quiet == {alert.name for alert in ALERTS}


def test_every_rule_has_its_section_in_the_runbook():
    sections = re.findall(r"^## (Calibmon\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M)
    linked = {
        rule["annotations"]["runbook"]
        for group in yaml.safe_load(RULES.read_text())["groups"]
        for rule in group["rules"]
    }
    assert linked == {f"docs/runbook.md#{section.lower()}" for section in sections}


@pytest.mark.parametrize("cause", [*CAUSES, *OF_PROBLEMS, *filter(None, UNJUDGED)])
def test_every_cause_has_its_words_in_its_rules_and_its_row_in_the_runbook(cause):
    rules = {alert.name for alert in ALERTS if f'"{cause}" }}}}' in alert.description}
    if cause in UNJUDGED:
        assert len(rules) == 1
    else:
        assert rules == {"CalibmonProblem", *["CalibmonIncident"] * (cause not in OF_PROBLEMS)}
    assert f"\n| `{cause}` | " in (ROOT / "docs/runbook.md").read_text()


def test_only_a_problem_always_pages_and_every_other_alert_about_forecasts_is_a_ticket():
    urgencies = {(alert.name, alert.severity): alert.labels.get("urgency") for alert in ALERTS}
    assert urgencies.pop(("CalibmonProblem", "critical")) == "page"
    for alert in ALERTS:
        # That of an incident comes from its expression.
        is_ticket = alert.where and alert.name != "CalibmonIncident"
        expected = "ticket" if is_ticket else None
        assert urgencies.get((alert.name, alert.severity), expected) == expected


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("deviation", [0.125, -0.125])
def test_alert_gives_the_diagnosis_of_the_status_page(tmp_path, kind, deviation):
    stream = {"job": "calibmon", "series": "s", "model": "m", "kind": kind}
    labels = ",".join(f'{name}="{text}"' for name, text in stream.items())
    values = {
        "alert_state": 1,
        "statistic": 4,
        "pairs": 90,
        "peak_forecast": 0.35,
        "peak_deviation": deviation,
        "last_pair_timestamp_seconds": 0,
    }
    series = [
        {"series": f'calibmon_{name}{{{labels},instance="a:1",window="90"}}', "values": f"{value}"}
        for name, value in values.items()
    ]
    annotations = {
        "summary": f"The forecasts of s (m, {kind}) are not reliable.",
        "description": f"In the last 90 pairs, {describe(kind, 0.35, deviation)}."
        f" See http://a:1/stream?series=s&model=m&kind={kind}&level=&threshold=&lead=",
        "runbook": "docs/runbook.md#calibmonstreamunreliable",
    }
    alert = {
        "exp_labels": stream | {"severity": "warning", "urgency": "ticket"},
        "exp_annotations": annotations,
    }
    check = {"eval_time": "0m", "alertname": "CalibmonStreamUnreliable", "exp_alerts": [alert]}
    case = {"interval": "1m", "input_series": series, "alert_rule_test": [check]}
    (tmp_path / "case.yml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": [case]}))
    output_of("promtool", "test", "rules", tmp_path / "case.yml")
