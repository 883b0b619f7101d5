"""A few messages, from a topic or from a file that stands for one."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from calibmon.config.kafka import KafkaSettings
from calibmon.decode import Messages

LARGEST_READ = 16 * 2**20  # of a file


class TopicSample(NamedTuple):
    topic: str
    messages: Messages


def take(source: str, kafka: KafkaSettings, count: int) -> TopicSample:
    """`source` is a topic, a file that is named as its topic, or TOPIC=FILE."""
    topic, path = Path(source).stem, Path(source)
    is_name = re.fullmatch(r"[\w.-]+", source, re.ASCII) and not path.suffix.startswith(".json")
    if is_name and (path.is_dir() or not path.exists()):
        return of_topic(source, kafka, count)
    if "=" in source and not path.exists():
        topic, _, name = source.partition("=")
        path = Path(name)
    with path.open("rb") as file:
        keys, values = _split(file.read(LARGEST_READ), is_cut=bool(file.read(1)), count=count)
    return TopicSample(topic, Messages(values, keys, topics=[topic] * len(values)))


def of_topic(topic: str, kafka: KafkaSettings, count: int) -> TopicSample:
    from calibmon.sources.kafka.sample import sample  # only now may the kernels be imported

    return TopicSample(topic, sample(kafka, topic, count))


def _split(data: bytes, is_cut: bool, count: int) -> tuple[list[bytes | None], list[bytes | None]]:
    """A message a line. A file that is one JSON value, or binary, is one message."""
    with suppress(UnicodeError):
        if data.startswith((b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf")):
            data = data.decode(json.detect_encoding(data)).encode()
    lines = [line for line in data.splitlines()[: -1 if is_cut else None] if line.strip()]
    if lines and (re.search(rb"[\0-\x08]", data[:99]) or lines[0].strip() in (b"{", b"[")):
        return [None], [data]
    keys: list[bytes | None] = []
    values: list[bytes | None] = []
    for line in lines[:count]:
        key, value = _keyed(line)
        keys.append(None if key == b"null" else key)
        values.append(None if value == b"null" else value)
    return keys, values


def _keyed(line: bytes) -> tuple[bytes | None, bytes]:
    """`kcat -K` and Kafka's console consumer print a key and a tab before the value."""
    key, _, value = line.partition(b"\t")
    is_key = key.strip(b", ") and not key.rstrip().endswith(b":")
    is_value = value == b"null" or value.lstrip().startswith((b"[", b"{"))
    return (key, value) if is_key and is_value else (None, line)
