"""A real Alertmanager, and the Compose stack's webhook for it to notify."""

import json
import sys

import yaml

from tests.servers.tools import DEPLOY, HttpProcess, require


class Alertmanager(HttpProcess):
    def __init__(self, folder, config):
        super().__init__(folder)
        (self.folder / "alertmanager.yml").write_text(yaml.safe_dump(config))

    def command(self):
        return [
            require("prometheus-alertmanager", "alertmanager"),
            "--config.file=alertmanager.yml",
            "--storage.path=data",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",  # no gossip, which would listen on every interface
        ]


class Webhook(HttpProcess):
    def command(self):
        return [sys.executable, DEPLOY / "compose/webhook.py", self.address]

    @property
    def alerts(self):
        """Every alert that it was notified of, in order."""
        return [json.loads(line) for line in self.log.read_text().split("\n")[:-1]]
