"""Patterns such as "{station}/{variable}", which take tags from the name of a series."""

import re

from calibmon.support.text import show
from calibmon.tags.names import check_name

_BLANK = re.compile(r"(\{[^{}]*\}|\*)")


def compile_pattern(text: str) -> re.Pattern[str]:
    """An expression with a group for each tag. Raises ValueError with the mend.

    A tag or a `*` runs up to the first place where the text after it follows, and the last one
    takes what is left. No choice is ever taken back, so no name can make a match slow.
    """
    start, *rest = _BLANK.split(text)
    blanks, between = rest[::2], rest[1::2]
    if any(brace in plain for plain in (start, *between) for brace in "{}"):
        raise ValueError(f"{show(text)} has a brace without its partner")
    names = [check_name(blank[1:-1].strip()) for blank in blanks if blank != "*"]
    if not names:
        raise ValueError(f'{show(text)} names no tag; write one such as "{{station}}/{{variable}}"')
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{show(text)} names the tag {twice[0]} twice")
    if not all(between[:-1]):
        raise ValueError(f"{show(text)} needs a separator, such as /, between its tags")
    parts = [re.escape(start)]
    for number, (blank, after) in enumerate(zip(blanks, between, strict=True), 1):
        group = "(?:.*?)" if blank == "*" else f"(?P<{blank[1:-1].strip()}>.+?)"
        part = group + re.escape(after)
        parts.append(part if number == len(blanks) else f"(?>{part})")
    return re.compile("".join(parts), re.DOTALL)
