"""The pages on configuration, messages and limits say what the code does."""

import json
import re
from pathlib import Path

import yaml
from pydantic_core import to_jsonable_python

from calibmon import decode, engine
from calibmon.config import Settings, load
from calibmon.config.limits import LONGEST_LABEL, MOST_MEMBERS, MOST_RECORDS
from calibmon.config.mapping import FIELDS
from calibmon.config.schema import Shape
from calibmon.config.tree import dotted
from calibmon.model.records import LARGEST_WINDOW
from calibmon.stats.ensemble import SMALL

DOCS = Path(__file__).parents[3] / "docs"


def page(name, heading=""):
    text = (DOCS / f"{name}.md").read_text()
    return text.split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else text


def first_column(text):
    return re.findall(r"(?m)^\| `([^`]+)` \|", text)


def test_every_key_is_listed_with_its_default():
    """On any page, in a row that starts with the key and then gives its default or nothing."""

    def listed_as(route):
        name = dotted(route)
        return route[:3] if "_fields" in name else route[:5] if "overrides" in name else route

    every = set(map(listed_as, Shape(Settings).routes()))
    keys = every - {route[:depth] for route in every for depth in range(len(route))}
    names = {dotted(route).replace("[0]", "[]"): route for route in keys}
    sections = {dotted(route).replace("[0]", "[]") for route in every - keys}
    text = "\n".join(path.read_text() for path in sorted(DOCS.rglob("*.md")))
    tables = "\n".join(re.findall(r"(?m)^\| Key \| Default \|.*\n((?:\|.*\n)+)", text))
    listed = dict(re.findall(r"(?m)^\| `([a-z]\S*)` \| (?:`([^`]*)` )?\|", tables))
    assert sorted(listed.keys() - sections) == sorted(names)

    for name, route in names.items():
        if route[-1] != "constants":
            assert yaml.safe_load(listed[name]) in default_of(route), name


def default_of(route):
    """The ways to write it. A key with none of its own has that of its section's default."""
    shape, value = Shape(Settings), Settings().model_dump(mode="json")
    for step in route:
        if step == 0:
            shape, value = shape.item(), value[0] if value else None
            continue
        if value is None:  # a section that is off or empty by default
            field = shape.type.model_fields[step]
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            value = {step: to_jsonable_python(default)}
        shape, value = shape.keys()[step], value[step]
    inherited = route[-2:] in ((0, "alerts"), (0, "incidents"))
    return [value, None] if inherited or value in ([], {}) else [value]


def test_every_field_and_reason_is_listed():
    assert sorted(first_column(page("messages", "Fields"))) == sorted(FIELDS)
    assert sorted(first_column(page("messages", "Rejections"))) == sorted(
        {*decode.REASONS, *engine.REASONS}
    )
    assert f"Below {SMALL} members" in page("messages")


def test_the_examples_are_accepted(tmp_path):
    records = re.findall(r"```json\n(.*?)```", page("messages"), re.DOTALL)
    assert records
    for record in records:
        side = "forecast" if "kind" in json.loads(record) else "verification"
        assert decode.Decoder(Settings(), side).decode([record.encode()], now=2e9).accepted == 1
    [example] = re.findall(r"```yaml\n(.*?)```", page("messages"), re.DOTALL)
    (tmp_path / "c.yaml").write_text(example)
    assert load(tmp_path / "c.yaml", {}).kafka.forecast_fields.constants.kind == "mean"
    examples = [row for row in first_column(page("configuration")) if row.startswith("CALIBMON_")]
    assert examples
    for example in examples:
        name, value = example.split("=")
        load(None, {name: value.strip("'")})


def test_the_limits_are_those_in_force():
    settings = Settings()
    limits = settings.limits.model_dump()
    stated = [
        f"| {limits.pop('max_body_bytes') // 2**20} MiB (`limits.max_body_bytes`)",
        *(f"| {value:,} (`limits.{key}`)" for key, value in limits.items()),
        f"| {settings.max_pending:,} (`max_pending`)",
        f"| Records | {MOST_RECORDS:,} |",
        f"| Members | {MOST_MEMBERS:,} |",
        f"| {LONGEST_LABEL} characters",
        f"| {LARGEST_WINDOW:,} pairs",
    ]
    assert [text for text in stated if text not in page("configuration", "Limits")] == []
