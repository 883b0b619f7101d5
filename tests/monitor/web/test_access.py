"""Who may read and write. The services on all addresses are reached over loopback too."""

import http.client
import resource
import socket
import ssl
import subprocess
from contextlib import ExitStack, closing

import httpx
import pytest
from pydantic import ValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from calibmon.config.http import HttpSettings
from calibmon.config.settings import Settings
from calibmon.web.access import Access
from tests.monitor.web.streams import START, send
from tests.servers.calibmon import START_TIMEOUT, Service
from tests.servers.tools import free_port, require, wait_until

WRITE, READ, PASSWORD = "write-s3cret", "read-s3cret", "kafka-s3cret"
RECORD = {"series": "guarded", "valid_time": START, "kind": "mean", "value": 1}
STREAM = "?series=guarded&kind=mean"
# Each with its status when allowed, in this order.
WRITES = {
    ("POST", "/api/v1/forecasts"): 200,
    ("POST", "/api/v1/verifications"): 200,
    ("GET", "/api/v1/backup"): 200,
    ("POST", "/api/v1/reload"): 200,
    ("POST", "/api/v1/streams/reset"): 400,  # the body is a record
    ("POST", "/api/v1/streams/remove"): 400,
    ("DELETE", f"/api/v1/stream{STREAM}"): 204,
}
READS = ["/metrics", "/", "/overview", "/api/v1/overview", "/api/v1/streams", "/api/v1/rejections"]
STREAM_READS = [f"{path}{STREAM}" for path in ("/stream", "/api/v1/stream", "/api/v1/stream/pairs")]
FILES = 128


def bearer(token):
    return {"authorization": f"Bearer {token}"}


def writes(service, **options):
    return [service.http.request(*route, json=RECORD, **options) for route in WRITES]


def statuses(answers):
    return [answer.status_code for answer in answers]


def few_files():
    resource.setrlimit(resource.RLIMIT_NOFILE, (FILES, FILES))


@pytest.fixture(scope="module")
def exposed(tmp_path_factory):
    """On all addresses, without tokens."""
    config = {"listen": f"0.0.0.0:{free_port()}", "http": {"idle_timeout_seconds": 2}}
    with Service(tmp_path_factory.mktemp("exposed"), config) as service:
        yield service


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """On all addresses, with TLS and both tokens, and with few file descriptors."""
    folder = tmp_path_factory.mktemp("secured")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem"
    subject = "-out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [require("openssl"), *request.split(), *subject.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "token").write_text(f"{WRITE}\n")
    files = {"write_token_file": "token", "tls_cert_file": "cert.pem", "tls_key_file": "key.pem"}
    config = {
        "listen": f"0.0.0.0:{free_port()}",
        "log_level": "debug",
        "http": {key: str(folder / name) for key, name in files.items()},
    }
    service = Service(folder, config, env={"CALIBMON_HTTP__READ_TOKEN": READ}, preexec_fn=few_files)
    service.tls = ssl.create_default_context(cafile=folder / "cert.pem")
    service.http = httpx.Client(
        base_url=f"https://{service.address}", verify=service.tls, timeout=60, trust_env=False
    )
    with service:
        yield service


def test_the_default_is_loopback_where_no_token_is_needed(service):
    assert Settings().host == "127.0.0.1"
    assert statuses(writes(service)) == list(WRITES.values())


def test_off_loopback_writing_is_off_without_a_token(exposed):
    for headers in ({}, bearer("None"), {"x-forwarded-for": "127.0.0.1"}):
        for answer in writes(exposed, headers=headers):
            assert answer.status_code == 403
            assert "http.write_token" in answer.json()["error"]
    assert exposed.scrape().total("calibmon_records_total") == 0
    assert {exposed.status(route) for route in READS} == {200}
    assert "Posting is off" in exposed.http.get("/").text


def test_off_loopback_writing_needs_the_bearer_token(secured):
    for headers in ({}, bearer(READ), bearer(WRITE[:-1]), bearer(WRITE + "x")):
        assert set(statuses(writes(secured, headers=headers))) == {401}
    assert set(statuses(writes(secured, auth=("anyone", WRITE)))) == {401}
    assert statuses(writes(secured, headers=bearer(WRITE))) == list(WRITES.values())


def test_a_read_token_guards_all_but_the_probes(secured):
    secured.http.post("/api/v1/forecasts", json=RECORD, headers=bearer(WRITE)).raise_for_status()
    garbled = [{"authorization": text} for text in ("Basic !", b"Bearer \xff", b"Basic \xff", READ)]
    for route in READS + STREAM_READS:
        for headers in ({}, bearer("wrong"), *garbled):
            assert secured.http.get(route, headers=headers).status_code == 401, route
        for options in (
            {"headers": bearer(READ)},
            {"headers": bearer(WRITE)},
            {"auth": ("", READ)},
        ):
            assert secured.http.get(route, **options).status_code == 200, route
    assert secured.http.get("/").headers["www-authenticate"].startswith("Basic")
    assert secured.status("/healthz") == secured.status("/readyz") == 200


def test_on_loopback_a_token_that_is_set_is_asked_for():
    for settings, token in ({"write_token": WRITE}, WRITE), ({"read_token": READ}, READ):
        access = Access(HttpSettings(**settings), loopback=True)
        access.write(Headers(bearer(token)))
        with pytest.raises(HTTPException, match="401"):
            access.write(Headers())


def test_with_tls_plain_http_gets_no_answer(secured):
    with pytest.raises(httpx.TransportError):
        httpx.get(f"http://{secured.address}/healthz", trust_env=False)
    assert secured.status("/healthz") == 200


def test_a_key_in_place_of_its_file_stops_the_start_and_is_not_shown(tmp_path):
    output = Service(tmp_path, {"http": {"tls_cert_file": "BEGIN-s3cret"}}).refusal()
    assert "http.tls_cert_file" in output
    assert "s3cret" not in output
    assert "Traceback" not in output


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "http://other.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ],
    ids=str,
)
def test_a_page_on_another_origin_cannot_write(service, headers):
    for answer in writes(service, headers=headers):
        assert answer.status_code == 403
        assert "access-control-allow-origin" not in answer.headers


def test_the_services_own_origin_can_write(service):
    answers = writes(service, headers={"origin": service.url})
    assert statuses(answers) == list(WRITES.values())


def test_on_loopback_only_known_host_names_are_served(service):
    """Else a page could make its own name resolve to loopback, and so be of the same origin."""
    headers = {"host": "other.example", "origin": "http://other.example"}
    assert set(statuses(writes(service, headers=headers))) == {403}
    assert "http.allowed_hosts" in service.http.get("/", headers=headers).json()["error"]
    for host in ("localhost:1", "[::1]:9730", socket.gethostname(), "Proxy.example.org"):
        assert service.http.get("/metrics", headers={"host": host}).status_code == 200


def test_idle_and_slow_clients_block_no_scrape(secured):
    """There are more of them than the service has file descriptors."""
    post = f"POST /api/v1/forecasts HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {WRITE}\r\n"
    beginnings = [None, "", "GET /metr", f"{post}content-length: 99\r\n\r\n{{"]
    with ExitStack() as clients:
        for beginning in [None] * 2 * FILES + beginnings * 20:
            client = clients.enter_context(
                socket.create_connection(("127.0.0.1", secured.port), 60)
            )
            if beginning is not None:  # else it does not even begin the handshake
                client = secured.tls.wrap_socket(client, server_hostname="127.0.0.1")
                clients.enter_context(client).sendall(beginning.encode())
        assert "calibmon_ready 1" in secured.http.get("/metrics", headers=bearer(READ)).text
        assert statuses(writes(secured, headers=bearer(WRITE))) == list(WRITES.values())
    assert "Too many open files" not in secured.output()


def test_a_client_that_does_not_read_blocks_no_scrape(service):
    query = send(service, "unread", range(730), range(730))
    target = httpx.URL("/api/v1/stream", params=query)
    with socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        client.connect(("127.0.0.1", service.port))
        # Far more in answers than the buffers hold.
        client.sendall(f"GET {target} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode() * 500)
        assert client.recv(12) == b"HTTP/1.1 200"
        for _ in range(20):
            assert service.http.get("/metrics").status_code == 200


def test_an_idle_connection_is_closed(exposed):
    with closing(http.client.HTTPConnection(exposed.address, timeout=60)) as client:
        client.send(b"GET /metr")
        assert client.sock.recv(1) == b""


def test_no_secret_reaches_a_log_a_page_or_an_error(secured):
    answers = writes(secured, headers=bearer(READ)) + writes(secured, headers=bearer(WRITE))
    answers.append(secured.http.post("/api/v1/forecasts", content="{", headers=bearer(WRITE)))
    for route in [*READS, *STREAM_READS, "/nothing", f"/?token={READ}"]:
        answers += [secured.http.get(route, headers=bearer(token)) for token in (READ, WRITE + "x")]
    key = (secured.folder / "key.pem").read_text().splitlines()[1]
    shown = secured.output() + "".join(f"{answer.headers}{answer.text}" for answer in answers)
    assert "s3cret" not in shown
    assert key not in shown

    with pytest.raises(ValidationError, match="without spaces") as refusal:
        HttpSettings(write_token="s3cret with spaces")
    assert "s3cret" not in str(refusal.value)


def test_with_kafka_posts_are_refused_and_no_password_is_shown(tmp_path):
    with socket.socket() as silent:  # holds a port on which no broker listens
        silent.bind(("127.0.0.1", 0))
        broker = f"127.0.0.1:{silent.getsockname()[1]}"
        kafka = {"bootstrap_servers": [broker], "sasl": {"username": "me", "password": PASSWORD}}
        service = Service(tmp_path, {"kafka": kafka, "log_level": "debug"})
        with ExitStack() as running:
            running.callback(service.kill)
            service.start(wait="/healthz")
            answer = service.http.post("/api/v1/forecasts", json=RECORD)
            assert (answer.status_code, "Kafka" in answer.json()["error"]) == (409, True)
            assert service.status("/readyz") == 503
            assert service.scrape().value("calibmon_ready") == 0
            wait_until(
                lambda: "No streams yet" in service.http.get("/").text, timeout=START_TIMEOUT
            )
            page = service.http.get("/").text
    assert f"kcat -P -b {broker} -t forecasts" in page
    assert "Not ready" in page
    assert "s3cret" not in page + service.output()
