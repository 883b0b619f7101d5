import json
import math

import numpy as np
import pytest

from calibmon import reliability_test
from calibmon.cli.client import ServiceError
from calibmon.offline import delivery
from calibmon.offline.outgoing import EncodedRecords
from tests.servers.calibmon import Service
from tests.servers.tools import free_port

MEAN = "t.csv --kind mean --forecast fc --observed obs --time day"
TOKEN = "a-token-for-this-test"


@pytest.fixture
def records(cli):
    return lambda line: list(map(json.loads, cli(f"send {line} --dry-run").stdout.splitlines()))


def test_rows_become_records_oldest_first_with_each_verification_once(records, write):
    days = ["2020-01-02", "2020-01-01", "2020-01-02", "2020-01-03"]
    write(obs=[5, 4, 5, ""], fc=[1, "NA", 2, 3], hours=[24, 24, 48, 24], site=["06"] * 4, day=days)
    sent = records(f"{MEAN} --series {{site}}/t2m --model ifs --lead {{hours}}h")
    case = {"series": "06/t2m", "valid_time": "2020-01-02"}
    stream = case | {"kind": "mean", "model": "ifs"}
    assert sent == [
        stream | {"value": 1, "lead_time": 86_400},
        stream | {"value": 2, "lead_time": 172_800},
        stream | {"value": 3, "lead_time": 86_400, "valid_time": "2020-01-03"},
        case | {"value": 4, "valid_time": "2020-01-01"},
        case | {"value": 5},
    ]


def test_several_columns_are_models_or_levels(records, write):
    write(a=[0.1], b=[0.2])
    line = "t.csv --time day --forecast a --forecast b"
    assert [r["model"] for r in records(f"{line} --kind probability --threshold 3")] == ["a", "b"]
    quantiles = records(f"{line} --kind quantile --level 0.1 --level 0.9")
    assert [(r.get("model"), r["level"]) for r in quantiles] == [(None, 0.1), (None, 0.9)]


def test_an_issue_time_and_a_lead_give_the_valid_time(records, write):
    write(m1=[1], m2=[""], m3=[3], day=[20120101], hours=[12])
    [record] = records("t.csv --members m* --issue-time day --lead {hours}h")
    assert (record["valid_time"], record["members"]) == ("2012-01-01T12:00:00Z", [1, None, 3])


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        (
            "--lower q10 --upper q90 --level 0.8",
            {"kind": "interval", "level": 0.8, "lower": 1, "upper": 3},
        ),
        (
            "--lower q10 --upper q90 --coverage 0.8",
            {"kind": "interval", "level": 0.8, "lower": 1, "upper": 3},
        ),
        ("--forecast q90 --sd q10", {"kind": "normal", "value": 3, "sd": 1}),
        ("--quantiles q*", {"kind": "quantile", "quantiles": {"0.1": 1, "0.9": 3}}),
        (
            "--kind probability --forecast q10 --threshold {event}",
            {"kind": "probability", "threshold": ">=0.2", "value": 1},
        ),
        (
            "--kind probability --forecast q10 --threshold >2",
            {"kind": "probability", "threshold": 2, "value": 1},
        ),
    ],
)
def test_whole_forecasts_and_events(records, write, options, fields):
    write(q10=[1, ""], q50=["", ""], q90=[3, ""], event=[">= 0.20"] * 2)
    assert records(f"t.csv --time day {options}") == [
        {"series": "t", "valid_time": "2020-01-01"} | fields
    ]


def test_what_the_service_derives_is_not_chosen_here(cli, write):
    write(m1=[1], m2=[2])
    for options in ("--members m* --coverage 0.5", "--forecast m1 --sd m2 --kind mean"):
        assert "is sent whole" in cli(f"send t.csv --time day {options}", 2).stderr


def test_rows_that_would_replace_each_other_need_a_word(cli, records, write):
    write(obs=[1, 0], fc=[1, 2], game=["a", "b"], day=["2020-01-01"] * 2)
    assert "line 3 has another 'fc' for the same case as line 2" in cli(f"send {MEAN}", 2).stderr
    assert [r["id"] for r in records(f"{MEAN} --id {{game}}")] == ["a", "b"] * 2
    assert [r["value"] for r in records(f"{MEAN} --revisions")] == [2, 0]


def test_a_configuration_lends_its_field_names(records, write, tmp_path):
    write(obs=[1])
    (tmp_path / "c.yaml").write_text("kafka: {verification_fields: {rename: {value: reading}}}")
    sent = records("t.csv --observed obs --time day --config c.yaml")
    assert sent == [{"series": "t", "valid_time": "2020-01-01", "reading": 1}]


def test_messages_stay_below_a_brokers_limit():
    records = EncodedRecords("forecast", list(range(100)), ["a", "b"] * 50, [b"x" * 50_000] * 100)
    messages = list(delivery.pack(records, 500, by_series=True))
    assert max(len(message.body) for message in messages) < 10**6
    assert [row for m in messages if m.key == "b" for row in m.rows] == list(range(1, 100, 2))


def test_a_busy_service_is_waited_for(monkeypatch):
    monkeypatch.setattr(delivery.time, "sleep", lambda _: None)
    statuses = [503, 503, 413]

    def post(route, body):
        raise ServiceError("no", statuses.pop(0))

    with pytest.raises(ServiceError) as refusal:
        delivery.HttpSink(post, delivery.Account()).send(
            delivery.OutgoingMessage("forecast", "", b"", [])
        )
    assert refusal.value.status == 413


def test_an_absent_service_is_named(cli, write):
    write(obs=[1], fc=[1])
    assert "Is the service running?" in cli(f"send {MEAN} --url 127.0.0.1:{free_port()}", 2).stderr


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    climate = {"c1": 13.009641, "c2": -10.227126, "c3": -2.70767}
    monitors = [
        {"series": "ens_*", "windows": [1000], "climate": climate, "ensemble": {"thresholds": [0]}},
        {"series": "default/*"},
        {"windows": [20_000]},
    ]
    config = {"http": {"write_token": TOKEN}, "monitors": monitors}
    with Service(tmp_path_factory.mktemp("service"), config) as running:
        yield running


def wait_for_statistic(service, expected, rel=1e-9, **labels):
    def arrived(scrape):
        found = scrape.value("calibmon_statistic", **labels)
        return found is not None and math.isclose(found, expected, rel_tol=rel)

    service.wait_for(arrived, f"τ = {expected} for {labels}")


def test_over_http_with_a_token_and_an_account_of_rejections(cli, service, write, tmp_path):
    random = np.random.default_rng(0)
    f = random.random(1200)
    y = (random.random(1200) < f).astype(float)
    f[700], y[[800, 900]] = 1.2, 0.5
    write(obs=y, fc=f)
    line = (
        f"send t.csv --kind probability --forecast fc --observed obs --time day --url {service.url}"
    )
    assert "token is missing or wrong" in cli(line, 2).stderr
    (tmp_path / "token").write_text(TOKEN + "\n")
    sent, *rejected = cli(f"{line} --token-file token", 1).stderr.splitlines()
    assert sent == "Sent 1,200 forecasts and 1,200 verifications to the service."
    assert "rejected 2 verifications as not_binary; first line 802" in rejected[0]
    assert "rejected 1 forecast" in rejected[1]
    assert "line 702" in rejected[1]
    y, f = (np.delete(values, [700, 800, 900]) for values in (y, f))
    wait_for_statistic(service, reliability_test(y, f, "probability").statistic, series="t")


def test_classes_give_in_the_service_what_the_test_finds(cli, found, service, write):
    random = np.random.default_rng(0)
    chances = random.dirichlet([2, 2, 2], 300).round(3)
    result = random.choice(["Home", "draw", "away", "void"], 300)
    write(home=chances[:, 0], draw=chances[:, 1], away=chances[:, 2], result=result)
    line = "t.csv --classes home,draw,away --observed result --time day"
    cli(f"send {line} --series games --config '{service.config_file}'")
    for each in found(line):
        labels = {"series": "games", "threshold": f"=={each['threshold']}"}
        wait_for_statistic(service, each["statistic"], **labels)
    one = "--kind probability --forecast draw --threshold ==draw --observed result --time day"
    cli(f"send t.csv {one} --series draws --config '{service.config_file}'")
    wait_for_statistic(service, found(f"t.csv {one}")[0]["statistic"], series="draws")


def test_real_ensembles_give_the_expected_statistics_in_the_service(cli, found, data, service):
    file = f"'{data}/ens_magdeburg_t2m_24h.csv' --members m* --observed obs --time valid_time"
    last = found(f"{file} --first 1000")[0]["last_time"]
    cli(f"send {file} --where valid_time<={last} --lead 24h --config '{service.config_file}'")
    cases = [c for c in json.loads((data / "expected.json").read_text())["cases"] if "climate" in c]
    assert len(cases) == 3
    for case in cases:  # the configured climate is rounded to six places
        labels = {"series": "ens_magdeburg_t2m_24h", "kind": case["kind"]}
        wait_for_statistic(service, case["statistic"], 1e-5, **labels)


def test_real_leads_give_in_the_service_what_the_test_finds(cli, found, data, service):
    file = f"'{data}/mean_hannover_t2m_5leads.csv' --kind mean --forecast ens_mean --observed obs"
    file += " --time valid_time --lead {lead_hours}h"
    cli(f"send {file} --series hannover --config '{service.config_file}'")
    results = found(file)
    assert len(results) == 5
    for result in results:
        lead = result["group"]["lead_hours"] + "h"
        wait_for_statistic(service, result["statistic"], series="hannover", lead=lead)


@pytest.mark.parametrize(
    ("name", "options", "held"),
    [
        ("ens_magdeburg_t2m_24h", "--members m*", 0.45),
        ("mean_hannover_t2m_5leads", "--forecast ens_mean --sd ens_sd --where lead_hours=24", 0.5),
    ],
)
def test_too_little_spread_is_critical_by_default(cli, found, data, service, name, options, held):
    file = f"'{data}/{name}.csv' {options} --observed obs --time valid_time --lead 24h"
    [whole] = found(f"{file} --kind interval")
    assert (whole["verdict"], 0.8 + whole["bias"]) == ("rejected", pytest.approx(held, abs=0.03))
    assert "too narrow" in whole["finding"]["sentence"]
    cli(f"send {file} --series default/{name} --config '{service.config_file}'")
    [newest] = found(f"{file} --kind interval --window 730")
    labels = {"series": f"default/{name}", "kind": "interval", "level": "0.8", "window": "730"}
    wait_for_statistic(service, newest["statistic"], 1e-6, **labels)
    service.wait_for(lambda scrape: scrape.value("calibmon_alert_state", **labels) == 2, "critical")


def test_flusight_goes_in_as_sets_of_quantiles(cli, found, data, service):
    file = f"'{data}/quantile_flusight_hosp.csv' --quantiles q* --observed obs --time valid_time"
    file += " --where horizon=0 --lead 7d"
    sent = cli(f"send {file} --series default/{{location}} --config '{service.config_file}'")
    assert "Sent 340 forecasts" in sent.stderr
    results = found(f"{file} --by location")
    assert len(results) == 4 * (23 + 1)
    us = {"series": "default/US", "kind": "interval", "window": "730"}
    wait_for_statistic(service, results[-1]["statistic"], **us)
    scrape = service.scrape()
    for result in (result for result in results if 0.1 <= result["level"] <= 0.9):
        labels = {"series": f"default/{result['group']['location']}", "kind": result["kind"]}
        labels |= {"level": str(result["level"]), "window": "730"}
        assert scrape.value("calibmon_statistic", **labels) == pytest.approx(result["statistic"])
