"""A stream whose monitor lacks a setting is not fine, without anyone opening its page."""

import time

import numpy as np
import yaml

from calibmon.model.records import StreamKey
from calibmon.results.snapshot import Snapshot
from calibmon.service import setting_checks
from tests.integration.traffic import send
from tests.servers.calibmon import Service, run


def test_it_is_not_fine_until_the_setting_is_there(tmp_path):
    random = np.random.default_rng(0)
    forecast = random.uniform(0, 360, 400)
    observed = forecast + random.normal(0, 15, 400)
    with Service(tmp_path, {"monitors": [{"series": "fast"}, {"alerts": False}]}) as service:
        for name, values in ("direction", observed % 360), ("height", observed):
            cases = [{"series": name, "valid_time": 1.6e9 + 3600 * k} for k in range(400)]
            send(
                service,
                [c | {"kind": "mean", "value": v} for c, v in zip(cases, forecast, strict=True)],
                [c | {"value": v} for c, v in zip(cases, values, strict=True)],
            )
        cases = [{"series": "fast", "valid_time": 1.6e9 + k / 50} for k in range(730)]
        values = zip(cases, random.normal(size=730), strict=True)
        forecasts = [c | {"kind": "mean", "value": 0} for c in cases]
        send(service, forecasts, [c | {"value": v} for c, v in values])
        scrape = service.wait_for(lambda s: s.total("calibmon_unjudged") == 2, timeout=40)
        causes = {one["series"]: one["cause"] for one, _ in scrape.samples("calibmon_unjudged")}
        assert causes == {"direction": "setting_missing", "fast": "needs_windows"}
        listed = service.http.get("/api/v1/streams").json()["streams"]
        assert [each["series"] for each in listed if each["state"] == "muted"] == ["height"]
        assert {each["series"] for each in listed if each["doubts"]} == set(causes)
        query = {"series": "fast", "kind": "mean"}
        [doubt] = service.http.get("/api/v1/stream", params=query).json()["doubts"]
        assert "set windows: [130000, 1000000] in" in doubt["sentence"]
        assert doubt["sentence"] in service.http.get("/stream", params=query).text

        service.config["monitors"][0]["windows"] = [130_000, 1_000_000]
        service.config["monitors"].insert(0, {"series": "direction", "period": 360})
        service.config_file.write_text(yaml.safe_dump(service.config))
        assert run("reload", "--url", service.url).returncode == 0
        service.wait_for(lambda s: not s.samples("calibmon_unjudged"), timeout=40)


def test_every_stream_has_its_turn_within_the_share_of_the_time(monkeypatch):
    clock, asked = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "thread_time", lambda: 0.002 * len(asked))

    class Engine:
        def lacks_setting(self, key):
            asked.append(key)
            return ""

    snapshot = Snapshot([StreamKey(f"s{k}", "m", "mean") for k in range(300)])
    checks = setting_checks.SettingChecks()
    for tick in range(1, 600):
        clock[0] = tick / 10
        checks.take_turn(Engine(), snapshot)
        assert 0.002 * (len(asked) - 1) <= setting_checks.SHARE * clock[0]
    assert sorted(asked, key=snapshot.streams.index) == snapshot.streams  # once, as nothing is new
