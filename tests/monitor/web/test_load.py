"""Costly requests side by side: what memory they take, and what goes on beside them."""

import gzip
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from tests.monitor.web.streams import START, send
from tests.servers.calibmon import Service

MOST_MEMORY = 200 * 2**20
PAIRS = 500_000
GZIP = {"content-encoding": "gzip"}
LONG = {"series": "long", "kind": "mean"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    config = {"monitors": [{"series": "long", "windows": [PAIRS], "incidents": False}, {}]}
    with Service(tmp_path_factory.mktemp("load"), config) as service:
        values = np.random.default_rng(0).normal(size=(2, PAIRS)).round(3).tolist()
        for start in range(0, PAIRS, 50_000):
            for side, column in zip(("verification", "forecast"), values, strict=True):
                lines = (
                    f'{{"series":"long","kind":"mean","valid_time":{START + at},'
                    f'"value":{column[at]}}}\n'
                    for at in range(start, start + 50_000)
                )
                service.http.post(f"/api/v1/{side}s", content="".join(lines)).raise_for_status()
        service.wait_for(lambda scrape: scrape.value("calibmon_pairs") == PAIRS)
        yield service


@contextmanager
def little_memory(service):
    Path(f"/proc/{service.process.pid}/clear_refs").write_text("5")  # forgets the peak so far
    before = service.memory()
    yield
    assert service.memory("VmHWM") - before < MOST_MEMORY


def ask(service, path):
    """A client that sends its request, and reads nothing for now."""
    client = socket.create_connection(("127.0.0.1", service.port), timeout=60)
    client.sendall(f"GET {path} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode())
    return client


def test_forty_pages_and_ten_exports_take_turns_while_all_else_goes_on(service):
    with little_memory(service), ExitStack() as clients:
        pages, exports = (
            [clients.enter_context(ask(service, f"{path}?series=long&kind=mean")) for _ in range(n)]
            for path, n in (("/stream", 40), ("/api/v1/stream/pairs", 10))
        )
        short = send(service, "short", [1.0], [2.0])
        for path in ("/healthz", "/readyz", "/metrics", "/", "/stream", "/api/v1/stream/pairs"):
            assert service.http.get(path, params=short).status_code == 200
        # None of that has waited for the last page or the last export.
        for last in (pages[-1], exports[-1]):
            last.setblocking(False)
            with pytest.raises(BlockingIOError):
                last.recv(1)
        for client in (*pages[:3], exports[0]):
            assert client.recv(12) == b"HTTP/1.1 200"
    # Clients that have left cost nothing more, and their places are free again.
    assert (
        service.http.get("/api/v1/stream/pairs", params=LONG | {"window": 2}).text.count("\n") == 3
    )


def side_by_side(service, route, body, count):
    packed = gzip.compress(body, 1)
    with little_memory(service), ThreadPoolExecutor(count) as pool:
        posts = [
            pool.submit(service.http.post, f"/api/v1/{route}", content=packed, headers=GZIP)
            for _ in range(count)
        ]
        return {post.result().status_code for post in posts}


@pytest.mark.parametrize(("route", "item"), [("remove", b"{}"), ("reset", b'{"":0}')])
def test_millions_of_empty_names_are_refused_unread(service, route, item):
    body = b'{"streams":[%b]}' % b",".join([item] * (16_500_000 // (len(item) + 1)))
    assert side_by_side(service, f"streams/{route}", body, 8) == {413}


def test_costly_posts_are_decoded_one_after_the_other(service):
    case = {"series": "ensemble", "kind": "ensemble", "members": [1, 2, 3] * 300}
    body = json.dumps([case | {"valid_time": START + at} for at in range(3000)]).encode()
    assert side_by_side(service, "forecasts", body, 6) == {200}
