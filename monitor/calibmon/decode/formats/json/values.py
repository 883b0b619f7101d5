"""From the JSON text of one field to a plain value, without building anything large."""

from typing import Any

import msgspec

from calibmon.config.limits import LONGEST_LABEL, MOST_MEMBERS

_WORDS = {b"true": True, b"false": False, b"null": None}
_TEXT = msgspec.json.Decoder(str)
_NUMBERS = msgspec.json.Decoder(list[float | None])
_ITEMS = msgspec.json.Decoder(list[msgspec.Raw])
_ENTRIES = msgspec.json.Decoder(dict[str, msgspec.Raw])


def single(raw: msgspec.Raw) -> Any:
    """An empty list stands for any array or object."""
    text = bytes(raw)
    if text.startswith((b"[", b"{")):
        return []
    if text.startswith(b'"'):
        try:
            return _TEXT.decode(text)
        except (UnicodeError, msgspec.DecodeError):
            return text
    if text in _WORDS:
        return _WORDS[text]
    is_whole = len(text) <= LONGEST_LABEL and text.removeprefix(b"-").isdigit()
    return int(text) if is_whole else float(text)


def array(raw: msgspec.Raw) -> Any:
    """Null has no items. An array that is too long gives a stand-in that is too long as well."""
    text = bytes(raw)
    if not text.startswith(b"["):
        return [] if text == b"null" else text
    if text.count(b",") >= MOST_MEMBERS:
        return [None] * (MOST_MEMBERS + 1)
    try:
        return _NUMBERS.decode(text)
    except (msgspec.DecodeError, UnicodeError):
        return list(map(single, _ITEMS.decode(text)))


def mapping(raw: msgspec.Raw) -> Any:
    """An object that is too large gives a stand-in that is too large as well."""
    text = bytes(raw)
    if not text.startswith(b"{"):
        return single(raw)
    if text.count(b",") >= MOST_MEMBERS:
        return dict.fromkeys(range(MOST_MEMBERS + 1))
    try:
        return {key: single(item) for key, item in _ENTRIES.decode(text).items()}
    except (msgspec.DecodeError, UnicodeError):
        return text
