"""A real Prometheus."""

import yaml

from tests.servers.tools import HttpProcess, require, wait_until


class Prometheus(HttpProcess):
    """Runs on the given configuration. It takes some 5 s to make its first scrape."""

    def __init__(self, folder, config):
        super().__init__(folder)
        (self.folder / "prometheus.yml").write_text(yaml.safe_dump(config))

    @classmethod
    def scraping(cls, folder, *addresses):
        """One that scrapes each `host:port` every second, as the job `calibmon`."""
        job = {"job_name": "calibmon", "static_configs": [{"targets": list(addresses)}]}
        return cls(folder, {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})

    def command(self):
        return [
            require("prometheus"),
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            f"--web.listen-address={self.address}",
        ]

    def api(self, route, **parameters):
        answer = self.http.get(f"/api/v1/{route}", params=parameters).json()
        assert answer["status"] == "success", (answer, parameters)
        return answer["data"]

    def query(self, expression):
        """The result of an instant query, as a list of (labels, value)."""
        result = self.api("query", query=expression)["result"]
        return [(sample["metric"], float(sample["value"][1])) for sample in result]

    def wait_for(self, expression, timeout=90):
        """The first result that is not empty."""
        return wait_until(lambda: self.query(expression), expression, timeout, interval=0.25)
