"""Schema registries: Apicurio's real one, and a small stand-in for faults and logins.

`python -m tests.servers.registry --fetch` installs Apicurio into the user's cache.
"""

import argparse
import contextlib
import json
import signal
import ssl
import subprocess
import sys
import tarfile
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import httpx
import pytest

from tests.servers.tools import CACHE, HttpProcess, require, unavailable

VERSION = "2.3.1.Final"
ARTIFACT = f"io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all"
COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"


def fetch():
    """The registry's jar, resolved on first use."""
    folder = CACHE / f"apicurio-{VERSION}"
    if not folder.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            command = [require("mvn"), "-q", "-B", COPY, f"-Dartifact={ARTIFACT}"]
            command.append(f"-DoutputDirectory={scratch}")
            done = subprocess.run(command, capture_output=True, text=True, timeout=900, cwd=scratch)
            if done.returncode:
                unavailable(f"Maven could not resolve Apicurio:\n{done.stdout[-2000:]}")
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as packed:
                safely = {"filter": "data"} if hasattr(tarfile, "data_filter") else {}
                packed.extractall(Path(scratch, "app"), **safely)
            with contextlib.suppress(OSError):  # another process was quicker
                Path(scratch, "app").rename(folder)
    return next(folder.rglob("*-runner.jar"))


class Apicurio(HttpProcess):
    """It keeps its schemas in memory, so an outage is a freeze and not a restart."""

    @property
    def api(self):
        return f"{self.url}/apis/ccompat/v6"

    def command(self):
        host, port = self.address.split(":")
        options = ["-Xmx256m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
        options += [f"-Dquarkus.http.host={host}", f"-Dquarkus.http.port={port}"]
        return [require("java"), *options, "-jar", fetch()]

    @contextlib.contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        with contextlib.suppress(httpx.TransportError):
            return self.http.get(f"{self.api}/subjects").is_success


class StandIn(ThreadingHTTPServer):
    """Answers each path in `answers` with its JSON, or all with `fault`, a status and a body.

    `faults` has those for single paths. A path may bear the query that it is to answer.
    """

    def __init__(self, certificate=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answers = {"/subjects": ["some"]}
        self.fault = self.login = self.headers = None
        self.faults = {}
        self.asked = []
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(certificate)}://127.0.0.1:{self.server_port}"

    def add(self, number, schema, **more):
        """Returns the bytes that go before a message of this schema."""
        self.answers[f"/schemas/ids/{number}"] = {"schema": json.dumps(schema), **more}
        return number.to_bytes(5)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.partition("?")[0]
        server.asked.append(path)
        server.headers = self.headers
        if (whole := unquote(self.path)) in server.answers | server.faults:
            path = whole
        status, body = 404, {"error_code": 40403, "message": "Schema not found"}
        if server.login != (given := self.headers["Authorization"]):
            status, body = 401, {"error_code": 401, "message": f"{given} is not allowed"}
        elif fault := server.fault or server.faults.get(path):
            status, body = fault
        elif path in server.answers:
            status, body = 200, server.answers[path]
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Installs the schema registry of the tests.")
    parser.add_argument("--fetch", action="store_true", required=True)
    parser.parse_args()
    try:
        print(fetch())
    except (pytest.skip.Exception, pytest.fail.Exception) as error:
        sys.exit(str(error))
