"""Simulated messages for tests of a running service, and what its metrics should then say."""

import csv
import io
import random

import pytest

import calibmon

START = 1_600_000_000
DAY = 86_400
KINDS = {"mean": {}, "quantile": {"level": 0.5}, "probability": {"threshold": 0}}
# What depends on the pairs held, but not on the moments at which they came.
FIGURES = ("statistic", "p_value", "pairs", "peak_forecast", "peak_deviation", "bias")


def weather(series, days, bias=0.0, step=DAY):
    """Forecasts of each kind, and their verifications. A series and day always give the same."""
    forecasts, verifications = [], []
    for day in days:
        draw = random.Random(f"{series} {day}")
        case = {"series": series, "valid_time": START + day * step}
        expected = draw.gauss(0, 1)
        verifications.append(case | {"value": expected + draw.gauss(bias, 1)})
        for kind, fields in KINDS.items():
            value = 1 / (1 + 5.5**-expected) if kind == "probability" else expected
            forecasts.append(case | fields | {"kind": kind, "value": value})
    return forecasts, verifications


def send(service, forecasts, verifications):
    for side, records in ("forecast", forecasts), ("verification", verifications):
        answer = service.post(side, records)
        assert answer == {"accepted": len(records), "rejected": []}, answer["rejected"][:3]


def figures(scrape, names=FIGURES, **labels):
    return {
        (name, window): value
        for name in names
        for window, value in scrape.table(f"calibmon_{name}", **labels).items()
    }


def wait_figures(service, expected, names=FIGURES, **labels):
    """Passes once the metrics, which may lag a moment, equal these but for rounding."""
    assert expected

    def differences(scrape):
        found = figures(scrape, names, **labels)
        return {
            key: (found.get(key), expected.get(key))
            for key in found | expected
            if found.get(key) != pytest.approx(expected.get(key), rel=1e-9, abs=1e-12)
        }

    try:
        service.wait_for(lambda scrape: not differences(scrape), timeout=30)
    except TimeoutError:
        pytest.fail(f"found and expected: {differences(service.scrape())}")


def mean_statistic(forecasts, verifications, window):
    """τ of the newest mean forecasts of one series, from the test for archives."""
    observed = [record["value"] for record in verifications][-window:]
    means = [record["value"] for record in forecasts if record["kind"] == "mean"][-window:]
    return pytest.approx(calibmon.reliability_test(observed, means).statistic, rel=1e-9)


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))
