"""Reads YAML, as editors really save it, into a tree of text."""

import codecs
import json
import re
from collections.abc import Callable
from pathlib import Path

import yaml

from calibmon.config.tree import ConfigError, Node
from calibmon.support.files import read_whole

MOST_MEGABYTES = 4
# Aliases can multiply a small file, or make it contain itself.
MOST_NODES = 500_000
DEEPEST = 20

# libyaml also takes the tabs that YAML allows between words.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD = "tag:yaml.org,2002:"
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_NO_BREAK = re.compile(r"(?<![^\s:,-])[\xa0\u202f]+|[\xa0\u202f](?=#)")
_QUOTE_IT = "put a value in quotes if it starts with one of * & ! % @ [ { or holds ': ' or ' #'"


def read_file(path: Path) -> Node:
    try:
        data = read_whole(path, "the configuration", MOST_MEGABYTES)
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None
    # A comment may be in any code page; a value that is not Unicode is refused further on.
    encoding = "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else json.detect_encoding(data)
    text = data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a\x00")
    return parse(text, lambda line: f"{path}, line {line}")


def parse(text: str, place: Callable[[int], str]) -> Node:
    """`place` names a line for errors."""
    text = re.sub(r"\r+\n?", "\n", text)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise ConfigError(f"{place(line)}: remove the control character, and save as UTF-8")
    text = _as_typed(text)
    try:
        _check_depth(text, place)
        documents = [d for d in yaml.compose_all(text, _LOADER) if d.tag != f"{_STANDARD}null"]
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_explain(error, text, place)) from None
    if len(documents) > 1:
        line = documents[1].start_mark.line + 1
        raise ConfigError(f"{place(line)}: a second document starts here; remove the --- above it")
    return _Builder(place).build(documents[0]) if documents else Node(None, place(1))


def _as_typed(text: str) -> str:
    """Undoes what pasting from a page adds: code fences, and no-break spaces between words."""

    def plain_spaces(unquoted: re.Match[str]) -> str:
        return _NO_BREAK.sub(lambda spaces: " " * len(spaces[0]), unquoted[0])

    text = re.sub(r"(?m)^```\w*[^\S\n]*$|^[^\S\n]+(?=#|$)", "", text)
    return re.sub(r"""(?m)^[^"'\n]+""", plain_spaces, text)


def _check_depth(text: str, place: Callable[[int], str]) -> None:
    # Composing recurses in C, where too deep a text would end the process.
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > DEEPEST and event.start_mark:
            raise ConfigError(f"{place(event.start_mark.line + 1)}: this is nested too deeply")


def _explain(error: yaml.MarkedYAMLError, text: str, place: Callable[[int], str]) -> str:
    # YAML's own text quotes the line, which may hold a secret.
    lines = text.split("\n")
    marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark]
    line = min(marks[0], len(lines) - 1) if marks else 0
    for near in range(min(marks, default=line), line + 1):
        if re.match(r" *[^\S ]", lines[near]):
            return f"{place(near + 1)}: indent with plain spaces, not tabs or no-break spaces"
    context = error.context or ""
    if "quoted scalar" in context and re.search("escape|hexdec|hexadec", error.problem or ""):
        mend = "put a value that holds a backslash in single quotes"
    elif "quoted scalar" in context:
        line, mend = marks[-1], "close the quote that opens here"
    elif "flow" in context:
        line, mend = marks[-1], f"close the bracket that opens here, or {_QUOTE_IT}"
    elif "simple key" in context:
        line, mend = marks[-1], "write `key: value`, with a space after the colon"
    else:
        mend = f"check the indentation and the space after each colon, and {_QUOTE_IT}"
    return f"{place(min(line, len(lines) - 1) + 1)}: this is not valid YAML; {mend}"


class _Builder:
    def __init__(self, place: Callable[[int], str]) -> None:
        self._place = place
        self._nodes = 0

    def build(self, node: yaml.Node, depth: int = 0) -> Node:
        place = self._place(node.start_mark.line + 1)
        self._nodes += 1
        if depth > DEEPEST or self._nodes > MOST_NODES:
            raise ConfigError(f"{place}: aliases repeat this too often; write it out")
        if not node.tag.startswith(_STANDARD) or "python/" in node.tag:
            raise ConfigError(f"{place}: YAML tags are not read; {_QUOTE_IT}")
        if isinstance(node, yaml.SequenceNode):
            return Node([self.build(item, depth + 1) for item in node.value], place)
        if isinstance(node, yaml.MappingNode):
            return Node(self._mapping(node, depth), place)
        if node.tag == f"{_STANDARD}null":
            return Node(None, place)
        assert isinstance(node, yaml.ScalarNode)
        if "\ufffd" in node.value:
            raise ConfigError(f"{place}: this is not UTF-8 text; save the file as UTF-8")
        if node.style:
            return Node(node.value, place)
        if re.fullmatch(r"[“”„‘’].*[“”‘’]", node.value):
            raise ConfigError(f"{place}: these are typographic quotes; use \" or '")
        if node.end_mark.line > node.start_mark.line:
            raise ConfigError(
                f"{place}: the value runs on into the next line; check the indentation there"
            )
        return Node(node.value.strip(), place)

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Node]:
        inherited: dict[str, Node] = {}
        own: dict[str, Node] = {}
        for key_node, value_node in node.value:
            key, value = self.build(key_node, depth + 1), self.build(value_node, depth + 1)
            if not isinstance(key.value, str):
                raise ConfigError(f"{key.place}: a key must be a word; {_QUOTE_IT}")
            if key.value == "<<":
                for source in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(source.value, dict):
                        raise ConfigError(f"{key.place}: << takes a mapping, or a list of them")
                    inherited = source.value | inherited
            elif key.value in own:
                first = own[key.value].place
                raise ConfigError(f"{key.place}: this key is also at {first}; keep one of them")
            else:
                own[key.value] = Node(value.value, key.place)
        return inherited | own
