"""How a registry's serialisers say which schema a message has."""

from calibmon.decode.messages import Headers, Messages

ID_BYTES = 5  # a zero, and the id
GUID_BYTES = 17  # a one, and the GUID
_LENGTHS = {b"\0": ID_BYTES, b"\1": GUID_BYTES}


def from_header(headers: Headers, part: str) -> bytes | None:
    """What would otherwise stand before the `part`, which is "key" or "value"."""
    return dict(headers).get(b"__%s_schema_id" % part.encode())


def length(prefix: bytes) -> int:
    """Of the id at the start of these bytes; 0 if there is none."""
    size = _LENGTHS.get(prefix[:1], 0)
    return size if len(prefix) >= size else 0


def subjects(messages: Messages, part: str) -> list[str]:
    """For each message, the subject that serialisers register its schema under by default."""
    if messages.topics is None:
        return [""] * len(messages.values)
    names = {topic: f"{topic}-{part}" for topic in set(messages.topics)}
    return list(map(names.__getitem__, messages.topics))
