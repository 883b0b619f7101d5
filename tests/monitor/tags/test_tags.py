import os

import pytest

from calibmon.config import ConfigError, Settings
from calibmon.tags import Tags, load_tags

PLAIN = 'station,region,team\n007,Zürich,alps\nNA,"north, far",\n'
ZURICH = {"station": "007", "variable": "t2m", "region": "Zürich", "team": "alps"}
NORTH = {"station": "NA", "variable": "t2m", "region": "north, far"}


def tags_of(pattern="{station}/{variable}", file=None):
    return load_tags(Settings(monitors=[{"tags": pattern}], tags_file=file))


@pytest.fixture
def read(tmp_path):
    def read(content, pattern="{station}/{variable}"):
        path = tmp_path / "tags.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tags_of(pattern, path)

    return read


@pytest.mark.parametrize(
    ("pattern", "series", "expected"),
    [
        ("{station}/{variable}", "KSEA/tmin", {"station": "KSEA", "variable": "tmin"}),
        ("{station}/{variable}", "KSEA/wind/10m", {"station": "KSEA", "variable": "wind/10m"}),
        ("{station}/{variable}", "KSEA", {}),
        ("{station}/{variable}", "KSEA/", {}),
        ("flu.{place}", "flu.25", {"place": "25"}),
        ("flu.{place}", "flux25", {}),
        ("*/{variable}/*", "a/b/c/d", {"variable": "b"}),
        ("{site}_load", "new_load_load", {"site": "new_load"}),
        ("{a}/{b}/{c}/{d}/{e}/{f}/{g}/{h}.", "/" * 1000, {}),
    ],
)
def test_a_pattern_takes_tags_from_the_name(pattern, series, expected):
    assert tags_of(pattern).of(series) == expected


def test_only_the_first_monitor_that_matches_gives_tags():
    monitors = [{"series": "a/*"}, {"series": "b/*", "tags": "b/{x}"}, {"tags": "{y}/*"}]
    tags = load_tags(Settings(monitors=monitors))
    assert tags.names == ("x", "y")
    assert [tags.of(name) for name in ("a/1", "b/1", "c/1")] == [{}, {"x": "1"}, {"y": "c"}]


def test_without_either_key_there_are_none():
    assert load_tags(Settings()) == Tags()
    assert (Tags().names, Tags().of("a/b")) == ((), {})


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        *((f"{{{name}}}", f"named {name}, which is a label") for name in ("model", "severity")),
        *((f"{{{name}}}", "is a label") for name in ("alertname", "job", "pod", "exported_x")),
        *((f"{{{name}}}", "start with a letter") for name in ("my-tag", "__name__", "", "é")),
        ("{a}/{a}", "twice"),
        ("{a}{b}", "separator"),
        ("{a}/{b", "brace"),
        ("station", "names no tag"),
    ],
)
def test_a_bad_pattern_is_refused(pattern, cause):
    with pytest.raises(ConfigError, match=rf"monitors\[0\].tags: .*{cause}"):
        tags_of(pattern)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.rstrip("\n"),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r").encode("cp1252"),
        "Station\tRegion\tTEAM\n007\tZürich\talps\nNA\tnorth, far\n".encode("utf-16"),
        "sep=;\nstation;region;team;;\n007;Zürich;alps;;\n;;;;\nNA;north, far;;;\n",
        f"Station list, 2026\n\n{PLAIN}\nSource: our register\n# checked, twice, by us, too\n",
        ',station,region,team\n0,007,Zürich,alps\n1,NA,"north, far",\n',
        '"station", "region", "team"\n 007 , "Zürich" ,alps\nNA, "north, far"\n',
        PLAIN + "\ufeff" + PLAIN,
    ],
)
def test_the_table_is_read_as_people_save_it(read, content):
    tags = read(content)
    assert tags.names == ("station", "variable", "region", "team")
    assert (tags.of("007/t2m"), tags.of("NA/t2m")) == (ZURICH, NORTH)
    assert tags.of("7/t2m") == {"station": "7", "variable": "t2m"}
    assert tags == read(PLAIN)


def test_a_table_by_series_needs_no_pattern_and_wins_over_one(read):
    table = "series,station,team\nload,HQ,=1+1\na/b,,x\nc/d,e,\n"
    assert read(table, None).of("load") == {"station": "HQ", "team": "=1+1"}
    assert [read(table).of(name)["station"] for name in ("a/b", "c/d")] == ["a", "e"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("site,team\na,b\n", "must be named station or variable or series"),
        ("station,model\na,b\n", "line 1: a tag cannot be named model"),
        ("station,my tag\na,b\n", "line 1: a tag cannot be named 'my tag'"),
        ("station,team,Team\na,b,c\n", "two columns named team"),
        ("station,team\na,b\n\na,c\n", "line 4 gives 'a' other tags"),
        ("station,team\na,b,c\n", "line 2 has a value beyond"),
        ("station,team\n,b\n", "line 2 has tags but no station"),
        ('station,team\na,"b\nc,d\ne,f"\n', "line 2 has a quote that is not closed"),
        ('station,team\na,b\nc,"d', "line 3 has a quote that is not closed"),
        (f"station,team\na,{'b' * 300}\n", "over 256 characters"),
        ("station," + ",".join(f"t{n}" for n in range(30)), "keep to 20"),
        (b"PK\x03\x04\x00\x00", "save it as CSV"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(ConfigError, match=cause):
        read(content)


def test_a_file_that_is_missing_or_a_pipe_is_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.csv: it cannot be read: No such file"):
        tags_of(file=tmp_path / "none.csv")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ConfigError, match="not a regular file"):
        tags_of(file=tmp_path / "pipe")


def test_a_tag_may_have_a_hundred_thousand_values(read):
    tags = read("series,shop\n" + "".join(f"s{n},{n}\n" for n in range(100_000)))
    assert tags.of("s99999") == {"shop": "99999"}
