import gzip
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from calibmon.config.limits import Limits
from tests.monitor.web.streams import START

LIMIT = Limits().max_body_bytes
ROUTE = "/api/v1/verifications"
RECORD = json.dumps({"series": "body", "valid_time": START, "value": 1}).encode()
GZIP = {"content-encoding": "gzip"}
MEGABYTE = b" " * 2**20


@contextmanager
def counted(service, reason, times=1):
    def count():
        return service.scrape().total("calibmon_rejected_total", reason=reason)

    before = count()
    yield
    assert count() == before + times


def assert_too_large(status, body):
    assert status == 413
    assert f"larger than {LIMIT} bytes" in json.loads(body)["error"]
    assert "limits.max_body_bytes" in json.loads(body)["error"]


def connect(service):
    return closing(http.client.HTTPConnection(service.address, timeout=60))


@pytest.mark.parametrize("form", ["plain", "chunked", "gzip"])
def test_the_limit_is_exact(service, form):
    def post(size):
        body = RECORD.rjust(size)
        if form == "gzip":
            return service.http.post(ROUTE, content=gzip.compress(body, 1), headers=GZIP)
        return service.http.post(ROUTE, content=body if form == "plain" else iter([body]))

    assert post(LIMIT).json() == {"accepted": 1, "rejected": []}
    with counted(service, "too_large"):
        answer = post(LIMIT + 1)
    assert_too_large(answer.status_code, answer.content)


@pytest.mark.parametrize("headers", [{}, {"expect": "100-continue"}])
def test_a_declared_size_is_refused_before_any_of_the_body_is_sent(service, headers):
    with counted(service, "too_large"), connect(service) as client:
        client.request("POST", ROUTE, headers={"content-length": str(10**12), **headers})
        answer = client.getresponse()
        assert_too_large(answer.status, answer.read())


def test_a_chunked_body_is_refused_before_it_ends(service):
    with counted(service, "too_large"), connect(service) as client:
        client.request("POST", ROUTE, headers={"transfer-encoding": "chunked"})
        for _ in range(LIMIT // len(MEGABYTE) + 1):
            client.send(b"%x\r\n%b\r\n" % (len(MEGABYTE), MEGABYTE))
        answer = client.getresponse()
        assert_too_large(answer.status, answer.read())


def test_many_bodies_that_unpack_to_gigabytes_take_little_memory(service):
    body = gzip.compress(MEGABYTE) * 2048
    before = service.memory("VmHWM")
    with counted(service, "too_large", 24), ThreadPoolExecutor(24) as pool:
        posts = [
            pool.submit(service.http.post, ROUTE, content=body, headers=GZIP) for _ in range(24)
        ]
        for post in posts:
            assert_too_large(post.result().status_code, post.result().content)
    assert service.memory("VmHWM") - before < 12 * LIMIT


@pytest.mark.parametrize(
    ("body", "headers", "status", "cause"),
    [
        (b"not JSON", {}, 400, "JSON"),
        (b"\xff\xfe\x00", {}, 400, ""),
        (b"", {}, 400, "empty"),
        (b"[" * 100_000, {}, 400, ""),
        (RECORD, GZIP, 400, "gzip"),
        (gzip.compress(RECORD)[:-9], GZIP, 400, "gzip"),
        (RECORD, {"content-encoding": "br"}, 415, "gzip"),
    ],
    ids=["text", "binary", "empty", "nested", "not gzip", "cut gzip", "brotli"],
)
def test_an_unreadable_body_is_refused_and_counted(service, body, headers, status, cause):
    before = service.scrape().total("calibmon_rejected_total")
    answer = service.http.post(ROUTE, content=body, headers=headers)
    assert answer.status_code == status
    assert cause in answer.json()["error"]
    assert service.scrape().total("calibmon_rejected_total") == before + 1


def test_a_body_that_breaks_off_is_not_applied(service):
    before = service.scrape().total("calibmon_records_total")
    with connect(service) as client:
        client.request("POST", ROUTE, RECORD + b"\n", {"content-length": "1000"})
        client.sock.shutdown(socket.SHUT_WR)
        client.sock.recv(1000)
    assert service.scrape().total("calibmon_records_total") == before


def test_endless_headers_are_cut_off(service):
    with connect(service) as client, pytest.raises(ConnectionError):  # noqa: PT012
        client.send(b"GET /healthz HTTP/1.1\r\nhost: localhost\r\nx: ")
        for _ in range(64):
            client.send(b"x" * 2**20)
    assert service.status("/healthz") == 200
