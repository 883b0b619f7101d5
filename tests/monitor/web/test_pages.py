"""The status page in headless Chromium."""

import json
import os
import re
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from calibmon.stats.wiener import BANDS
from tests.monitor.web.streams import MARKUP, START, mean_forecasts, send
from tests.servers.calibmon import Demo, Service
from tests.servers.tools import require, wait_until

PHONE = {"width": 320, "height": 640}
PATIENCE = 90_000  # milliseconds
LONG = "page/" + "W" * 250
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    path = require("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def page(browser):
    """Fails its test after a script error, a blocked or outside request, or a dialogue."""
    page, faults = browser.new_page(), []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: re.search("Policy|Error:", line.text) and faults.append(line))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    page.clock.install()
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def fleet(service):
    send(service, "page/new", [1.0], [2.0])
    send(service, "page/fine", *mean_forecasts())
    send(service, "page/warning", *mean_forecasts(bias=0.2))
    send(service, "page/critical", *mean_forecasts(bias=1), model="ifs", lead_time="24h")
    send(
        service,
        f"page/{MARKUP}",
        *mean_forecasts(bias=2),
        [f"{MARKUP}{n}" for n in range(200)],
        model=MARKUP,
    )
    send(
        service,
        LONG,
        *mean_forecasts(bias=0.1),
        [f"{LONG[:99]}{n}" for n in range(200)],
        model=LONG,
    )
    service.post("forecast", {"series": "page", "valid_time": START, "kind": MARKUP, "value": 1})
    return service


@contextmanager
def serving(answer):
    """A server on another origin that answers a path with `answer(path)`: a type and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            kind, body = answer(self.path)
            self.send_response(200)
            self.send_header("content-type", kind)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def names(page):
    return page.locator(".streams .name a").all_text_contents()


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    with page.expect_navigation():
        page.get_by_role("button", name="Search").click()


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name).first.click()


def test_the_worst_come_first_and_each_state_has_a_word_and_a_shape(page, fleet):
    page.goto(fleet.url)
    search(page, "page/")
    assert names(page) == [
        f"page/{MARKUP}",
        "page/critical",
        "page/warning",
        LONG,
        "page/fine",
        "page/new",
    ]
    states = page.locator(".streams .state")
    words = ["Critical", "Critical", "Warning", "Fine", "Fine", "Untested"]
    assert states.all_text_contents() == words
    assert len({shape.inner_html() for shape in states.locator("svg").all()}) == 4

    follow(page, "Warning")
    assert names(page) == ["page/warning"]
    search(page, "nothing like this")
    expect(page.get_by_text("No stream matches")).to_be_visible()


def test_a_streams_page_shows_the_path_the_diagnosis_the_history_and_the_counts(page, fleet):
    page.goto(f"{fleet.url}/?q=page/critical")
    follow(page, "page/critical")
    window = page.locator(".window").first
    expect(window.get_by_role("heading")).to_have_text("Window of 730")
    expect(window.locator(".verdict")).to_have_text(
        re.compile(r"All forecasts: forecast 10, observed 11, in 200 pairs; they are too low")
    )
    expect(window.locator(".peak")).to_contain_text(
        "forecasts up to 19.8 are too low (deviation +1)"
    )
    expect(window.locator(".diagram .chance")).to_be_visible()
    expect(window.locator("dl")).to_contain_text(re.compile(r"Pairs\s*200.*10\.00", re.S))
    expect(page.locator(".counts")).to_contain_text("2021-03-31")

    # As drawn, the path ends at τ = 10 on the scale of the bands.
    heights = [band.evaluate("e => e.getBBox().height") for band in window.locator(".band").all()]
    plot = window.locator(".path .plot").evaluate("e => e.clientHeight")
    path = window.locator(".path .statistic").evaluate("e => e.getBBox().height") * plot / 100
    drawn = [10 * height / 2 / path for height in heights]
    assert drawn == pytest.approx(sorted(BANDS.values(), reverse=True), rel=0.01)

    history = window.locator(".history")
    dashes = [
        history.locator(f"path.{line}").evaluate("e => getComputedStyle(e).strokeDasharray")
        for line in ("statistic", "warning", "critical")
    ]
    assert len(set(dashes)) == 3
    expect(history).to_contain_text(re.compile("warning.*critical", re.S))

    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 201


def test_an_alerts_link_leads_to_its_window_or_says_that_it_is_gone(page, fleet):
    [(labels, _)] = fleet.scrape().samples("calibmon_pairs", series="page/new", window=730)
    page.goto(f"{fleet.url}/stream?{urlencode(labels)}&orgId=1")
    expect(page.locator(".window").first).to_contain_text(
        re.compile("Window of 730.*Untested.*too few pairs", re.S)
    )
    page.goto(f"{fleet.url}/stream?series=page/warning&kind=mean&model=&level=")
    assert page.locator(".window .state").all_text_contents() == ["Warning", "Fine"]
    assert page.goto(f"{fleet.url}/stream?series=gone&kind=mean").status == 404
    expect(page.locator("main")).to_contain_text("no stream with these labels")


def test_markup_stays_text(page, fleet):
    page.goto(f"{fleet.url}/rejections")
    expect(page.locator(".rejections")).to_contain_text("<img src=x")
    page.goto(fleet.url)
    search(page, 'page/<img "q"')
    expect(page.get_by_role("searchbox")).to_have_value('page/<img "q"')
    assert names(page) == [f"page/{MARKUP}"]
    assert page.locator("main img, main script").count() == 0
    follow(page, "page/<img")
    assert page.locator("h1").text_content() == f"page/{MARKUP}"
    assert page.title().startswith("page/<img")
    assert page.locator("main img, main script").count() == 0
    follow(page, "Overview")
    search(page, "page/")
    assert page.locator("main img, main script").count() == 0
    follow(page, "<img")
    assert names(page) == [f"page/{MARKUP}"]
    assert page.locator("main img, main script").count() == 0


def test_a_page_is_one_request(page, fleet):
    for path in ("/", "/overview", "/stream?series=page/fine&kind=mean"):
        page.goto(fleet.url + path)
        assert page.evaluate("performance.getEntriesByType('resource')") == []


def test_it_fits_a_phone(page, fleet):
    page.set_viewport_size(PHONE)
    forecast, observed = mean_forecasts()
    send(fleet, "risk", -forecast / 7e5, -observed / 7e5, kind="quantile", level=0.01)
    long = urlencode({"series": LONG, "model": LONG, "kind": "mean"})
    for path in (
        "/?q=page",
        "/overview",
        "/unreliable",
        "/rejections",
        "/problems",
        "/stream?series=page/fine&kind=mean",
        "/stream?series=risk&kind=quantile",
        f"/stream?{long}",
    ):
        assert page.goto(fleet.url + path).ok
        for text in ("100%", "140%"):
            page.evaluate("size => { document.documentElement.style.fontSize = size }", text)
            width = page.evaluate("document.documentElement.scrollWidth")
            assert width == PHONE["width"], (path, text)


def test_it_works_behind_a_prefix_that_a_proxy_keeps_or_strips(page, fleet):
    def strip(path):
        answer = fleet.http.get(path.removeprefix("/tools/monitor"))
        return answer.headers["content-type"], answer.content

    with serving(strip) as proxy:
        for base in (f"{fleet.url}/calibmon", f"{proxy}/tools/monitor/"):
            page.goto(base)
            search(page, "page/fine")
            links = page.eval_on_selector_all("a", "all => all.map(a => a.href)")
            follow(page, "page/fine")
            expect(page.locator("h1")).to_have_text("page/fine")
            links += page.eval_on_selector_all("a", "all => all.map(a => a.href)")
            assert [link for link in links if not link.startswith(base)] == []
    assert fleet.status("/calibmon/metrics") == fleet.status("/calibmon/healthz") == 200


def test_a_page_on_another_origin_cannot_post(page, fleet):
    script = "([to, body]) => void fetch(to, {method: 'POST', mode: 'no-cors', body}).catch(String)"
    record = {"series": "foreign", "valid_time": START, "kind": "mean", "value": 1}
    with serving(lambda path: ("text/html", b"<p>Another site")) as other:
        page.goto(other)
        with page.expect_response(lambda answer: "/api/" in answer.url) as posted:
            page.evaluate(script, [f"{fleet.url}/api/v1/forecasts", json.dumps(record)])
        assert posted.value.status == 403
    assert "foreign" not in fleet.scrape().text


def test_filters_match_exactly_last_and_are_removed_singly(page, fleet):
    def chosen():
        return page.locator(".filters .chosen").all_text_contents()

    page.goto(f"{fleet.url}/calibmon/?q=page/")
    page.locator("summary", has_text="model").click()
    follow(page, re.compile("^ifs$"))
    assert (names(page), chosen()) == (["page/critical"], ["model ifs ×"])
    for way_back in ("Overview", "All streams"):
        follow(page, "page/critical")
        follow(page, "90")
        follow(page, way_back)
        assert chosen() == ["model ifs ×"]
        expect(page.get_by_role("searchbox")).to_have_value("page/")
        if way_back == "Overview":
            follow(page, "Critical")
    follow(page, "model ifs")
    assert (names(page)[1:], chosen()) == (["page/critical"], [])

    page.goto(f"{fleet.url}/?model=if")
    expect(page.get_by_text("No stream has the model if.")).to_be_visible()
    assert page.goto(f"{fleet.url}/?state=bad").status == 400


@pytest.mark.parametrize("prefix", ["", "/calibmon"])
def test_a_mistyped_address_gets_a_page_that_leads_home(page, fleet, prefix):
    assert page.goto(f"{fleet.url}{prefix}/streams/all").status == 404
    follow(page, "See all streams")
    assert page.url == f"{fleet.url}{prefix}/"
    assert fleet.http.get("/api/v1/none", headers={"accept": "text/html"}).json()["error"]


def password_box(page, entries):
    """Answers each of the browser's prompts with the next entry; None is the cancel button."""
    browser = page.context.new_cdp_session(page)

    def answer(event):
        entry = entries.pop(0)
        typed = {"response": "ProvideCredentials", "username": "me", "password": entry}
        response = typed if entry else {"response": "CancelAuth"}
        answer = {"requestId": event["requestId"], "authChallengeResponse": response}
        browser.send("Fetch.continueWithAuth", answer)

    def go_on(event):
        browser.send("Fetch.continueRequest", {"requestId": event["requestId"]})

    browser.on("Fetch.authRequired", answer)
    browser.on("Fetch.requestPaused", go_on)
    browser.send("Fetch.enable", {"handleAuthRequests": True})


def test_signing_in_a_refresh_that_pauses_and_a_changed_token(page, tmp_path):
    def refresh_until(text):
        wait_until(lambda: page.clock.fast_forward(5000) or page.get_by_text(text).is_visible())
        expect(page.get_by_text(text)).to_be_in_viewport()

    with Service(tmp_path, {"http": {"read_token": "first", "path_prefix": "/c"}}) as service:
        service.http.headers["authorization"] = "Bearer first"
        send(service, "one", [1.0], [2.0])
        password_box(page, entries := [None, "wrong", "first", "second"])
        assert page.goto(f"{service.url}/c/?q=mean").status == 401
        expect(page.locator("main")).to_contain_text("any user name, and the token as the password")
        follow(page, "Sign in")
        follow(page, "one")
        follow(page, "All streams")
        assert entries == ["second"]

        page.locator("h1").select_text()
        send(service, "two", [1.0], [2.0])
        refresh_until("Updates are paused")
        assert names(page) == ["one"]
        page.get_by_role("button", name="Go on").click()
        expect(page.locator(".streams .name a")).to_have_count(2)
        expect(page.get_by_text("Updates are paused")).to_be_hidden()

        page.get_by_role("link", name="two").focus()
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Tab")
        refresh_until("Updates are paused")
        service.stop()
        refresh_until("No answer from the service")
        service.config["http"]["read_token"] = "second"
        service.start()
        refresh_until("The token is no longer accepted")
        assert entries == ["second"]  # no prompt comes out of the blue
        follow(page, "Sign in again")
        assert (entries, page.url) == ([], f"{service.url}/c/?q=mean")
        assert sorted(names(page)) == ["one", "two"]
        expect(page.get_by_role("alert")).to_have_count(0)


def test_while_it_starts_it_says_what_it_is_doing_and_how_far_it_is(page, tmp_path):
    service = Demo(tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "empty")})
    try:
        service.start(wait="/healthz")
        page.goto(service.url)
        expect(page.locator("h1")).to_have_text("Starting")
        wait_until(lambda: "Compiling" in service.http.get("/").text)
        page.clock.fast_forward(5000)
        expect(page.locator("main")).to_contain_text(re.compile(r"Compiling.*\d+%.*\d+ sec", re.S))
    finally:
        service.kill()


def test_from_an_empty_service_to_ten_thousand_streams_and_to_none(page, tmp_path):
    with Service(tmp_path) as service:
        page.set_viewport_size(PHONE)
        page.goto(f"{service.url}/")
        expect(page.locator("h1")).to_have_text("No streams yet")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        require("curl")
        for command in page.locator("pre").all_text_contents():
            subprocess.run(command, shell=True, check=True, env=os.environ | {"no_proxy": "*"})
        service.wait_for(lambda scrape: scrape.value("calibmon_pairs", window=90) == 1)
        page.clock.fast_forward(5000)
        expect(page.locator(".streams .name a")).to_have_text("bremen/t2m")

        case = {"valid_time": START, "kind": "mean", "value": 1}
        service.post("forecast", [case | {"series": f"site/{n:04}"} for n in range(9999)])
        wait_until(lambda: "Page 1 of 200" in service.http.get("/").text)
        page.reload()
        first = names(page)
        follow(page, "Next")
        assert len(first) == len(names(page)) == 50
        assert not set(first) & set(names(page))
        search(page, "MEAN site/42")
        follow(page, "Next")
        assert names(page) == [f"site/{n}" for n in range(4250, 4300)]
        expect(page.locator(".pager")).to_contain_text("Page 2 of 2")

    page.clock.fast_forward(5000)
    expect(page.get_by_role("alert")).to_contain_text("No answer from the service")
