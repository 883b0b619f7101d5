"""The pages and routes of problems and tags, for problems that are given and not judged."""

import asyncio
import re
import shlex
from contextlib import contextmanager
from dataclasses import replace
from html import unescape
from types import SimpleNamespace

import httpx
import pytest

from calibmon.config import Settings
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY, parse_time
from calibmon.results.problems import Problem, Problems
from calibmon.tags import Tags
from calibmon.telemetry import Telemetry
from calibmon.web.app import create_app
from calibmon.web.wording import CAUSE_WORDS
from tests.monitor.web.streams import MARKUP, fleet

MARCH = parse_time("2026-03-01")
TAGS = Tags.listed(
    ("station", "team"), {"a": ("A", "north"), "b": ("B", MARKUP), "c": ("C", "north")}
)
A, B, C, D = KEYS = [StreamKey(series, "m", "mean") for series in "abcd"]


def problem(name, day, days=None, **fields):
    onset = MARCH + day * DAY
    return replace(
        Problem(
            id=name,
            scope={"team": "north"},
            labels={"team": "north", "model": "m"},
            cause="bias",
            side=None,
            urgency="page",
            onset=onset,
            raised=onset + DAY,
            ended=days and onset + days * DAY,
            streams=2,
            size=2.5,
            usual=0.1,
            sentence=f"Since day {day}, problem {name}",
            members=[A, C],
            evidence=[(onset + n * DAY, n / 2) for n in range(-3, 9)],
        ),
        **fields,
    )


AWKWARD = {"scope": {"team": MARKUP}, "labels": {"team": MARKUP}, "sentence": MARKUP}
PROBLEMS = [
    problem("ticket", 50, urgency="ticket", members=[B], streams=1, **AWKWARD),
    problem("page", 40, cause="missing", side="verification"),
    problem("past", 0, 10, members=[StreamKey("gone", "m", "mean")]),
]


@contextmanager
def client_of(problems, totals=(), starting=None, partitions=None):
    found = Problems(problems, None if totals is None else {})
    snapshot = replace(fleet({key: {} for key in KEYS}), tags=TAGS, problems=found)
    backend = SimpleNamespace(snapshot=lambda: snapshot, starting=lambda: starting)
    backend.unhealthy = backend.unready = lambda: None
    backend.partitions = lambda: partitions
    app = create_app(Settings(), backend, Telemetry(), loopback=True)

    async def get(path, params=None):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.get(f"http://localhost{path}", params=params)

    with asyncio.Runner() as loop:
        yield SimpleNamespace(get=lambda *given, **named: loop.run(get(*given, **named)))


@pytest.fixture
def client():
    with client_of(PROBLEMS) as client:
        yield client


def words(client, path, **query):
    main = client.get(path, params=query).raise_for_status().text.partition("<main>")[2]
    main = re.sub("</?(time|bdi)>", "", main.partition("</main>")[0])
    assert "<img" not in main
    return " ".join(unescape(re.sub("<[^>]+>", " ", main)).split())


def test_a_problem_as_json(client):
    assert client.get("/api/v1/problems").json()["problems"][2] == {
        "id": "past",
        "scope": {"team": "north"},
        "labels": {"team": "north", "model": "m"},
        "cause": "bias",
        "side": None,
        "urgency": "page",
        "onset": "2026-03-01T00:00:00Z",
        "raised": "2026-03-02T00:00:00Z",
        "ended": "2026-03-11T00:00:00Z",
        "accepted": False,
        "streams": 2,
        "size": 2.5,
        "usual": 0.1,
        "sentence": "Since day 0, problem past",
    }


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, ["ticket", "page", "past"]),
        ({"since": "2026-03-05", "until": "2026-03-06"}, ["past"]),
        ({"since": "2026-03-12"}, ["ticket", "page"]),
        ({"since": "2027-01-01"}, ["ticket", "page"]),
        ({"since": "", "until": "2026-04-15"}, ["page", "past"]),
        ({"until": "2026-02-01"}, []),
        ({"tag": "team=north"}, ["page", "past"]),
        ({"tag": "station=C"}, ["page"]),
        ({"series": "b"}, ["ticket"]),
    ],
)
def test_problems_are_chosen_by_their_time_and_their_streams(client, query, expected):
    found = client.get("/api/v1/problems", params=query).json()["problems"]
    assert [one["id"] for one in found] == expected
    page = client.get("/problems", params=query).text
    assert re.findall(r'href="problem\?id=(\w+)"', page) == expected


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"since": "soon"}, "since must be a time"),
        ({"since": "2026-03-02", "until": "2026-03-01"}, "later than until"),
        ({"tag": "taem=north"}, "there is no tag 'taem'; the tags are station, team"),
    ],
)
def test_a_wrong_parameter_is_refused(client, query, cause):
    answer = client.get("/api/v1/problems", params=query)
    assert (answer.status_code, cause in answer.json()["error"]) == (400, True)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (["team=north"], "ac"),
        (["team=north", "station=C"], "c"),
        (["station=A", "station=B"], "ab"),
        ([f"team={MARKUP}"], "b"),
        (["team="], "d"),
        (["team=nor"], ""),
    ],
)
def test_streams_are_chosen_by_their_tags(client, tags, expected):
    found = client.get("/api/v1/streams", params={"tag": tags}).json()["streams"]
    assert sorted(stream["series"] for stream in found) == list(expected)
    assert all(stream["tags"] == TAGS.of(stream["series"]) for stream in found)
    models = client.get("/api/v1/overview", params={"tag": tags}).json()["models"]
    assert sum(model["streams"] for model in models) == len(expected)


def test_the_status_page_opens_with_the_open_problems_and_pages_come_first(client):
    page = words(client, "/")
    assert re.search("2 open problems.*Page Since day 40.*Ticket <img.* Streams ", page)
    assert "problem past" not in page
    assert "No open problem in these streams" in words(client, "/", series="d")


def test_a_stream_whose_records_are_missing_is_not_fine(client):
    found = client.get("/api/v1/streams", params={"state": "fine"}).json()["streams"]
    assert [stream["series"] for stream in found] == ["b", "d"]


def test_a_problems_page_has_its_evidence_its_streams_and_commands_that_quote_names(client):
    html = client.get("/problem", params={"id": "ticket"}).text
    assert re.findall(r'href="stream\?series=(\w+)', html) == ["b"]
    assert re.findall('class="statistic" d="(.*?)"', html)[-1].count("L") == 11
    command = unescape(re.search("<pre>(.*?)</pre>", html, re.S)[1])
    assert shlex.split(command) == [
        "calibmon",
        "accept",
        "--series",
        "*",
        "--tag",
        f"team={MARKUP}",
    ]
    assert "calibmon remove" in words(client, "/problem", id="page")
    past = words(client, "/problem", id="past")
    assert ("What to do" in past, "no longer holds any" in past) == (False, True)
    assert client.get("/problem", params={"id": "none"}).status_code == 404


@pytest.mark.parametrize("evidence", [[], [(MARCH, 1e300)], [(MARCH, float("inf"))] * 2])
def test_every_cause_has_a_page_whatever_its_evidence(evidence):
    with client_of(
        [problem(cause, 0, cause=cause, evidence=evidence) for cause in CAUSE_WORDS]
    ) as client:
        for cause in CAUSE_WORDS:
            assert "Usually it is a" in words(client, "/problem", id=cause)


def test_no_page_says_that_there_is_no_problem_unless_that_was_checked():
    with client_of([], totals=None) as client:
        assert "No open problem" not in words(client, "/")
        assert "judges no problems" in words(client, "/problems")
    with client_of([], starting="restoring the state") as client:
        assert "Restoring the state" in words(client, "/")
        assert {client.get(path).status_code for path in ("/problems", "/api/v1/problems")} == {503}


def test_in_a_group_one_replica_has_the_problems_of_all_streams():
    with client_of([], totals=None, partitions=([1], 2)) as client:
        for path in ("/", "/problems"):
            assert "partition 0 has this group's problems" in words(client, path)
    far = problem("far", 0, members=[A, StreamKey(MARKUP, "other", "mean")])
    with client_of([far], partitions=([0], 2)) as client:
        assert f"1 stream on other replicas {' '.join(MARKUP.split())}" in words(
            client, "/problem", id="far"
        )
        for query, count in ({"model": "other"}, 1), ({"q": "other"}, 1), ({"series": "b"}, 0):
            assert len(client.get("/api/v1/problems", params=query).json()["problems"]) == count


def test_a_problems_pages_have_the_figures_of_the_json(client):
    found, listed = client.get("/api/v1/problems").json()["problems"], words(client, "/problems")
    assert "3 problems" in listed
    for one in found[1:]:
        page, raised = words(client, "/problem", id=one["id"]), one["raised"][:10]
        assert re.search(f"{one['sentence']}.*raised {raised}", listed)
        assert f"Began about {one['onset'][:10]} Raised {raised}" in page
        assert f"Ended {one['ended'][:10]}" in page if one["ended"] else "Ended" not in page
