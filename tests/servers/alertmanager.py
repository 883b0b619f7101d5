"""A real Alertmanager, and a webhook for it to notify."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

from tests.servers.tools import HttpProcess, require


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


class Webhook:
    """Collects in `alerts` every alert that it is notified of, in order."""

    def __enter__(self):
        alerts = self.alerts = []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                alerts.extend(json.loads(body)["alerts"])
                self.send_response(200)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
