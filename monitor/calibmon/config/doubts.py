"""What is valid in a configuration, but is unlikely to be meant."""

import re
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from calibmon.config.monitors import Override
from calibmon.config.settings import Settings
from calibmon.model.records import SIDES
from calibmon.support.text import show

MOST_NAMED = 5

_WILDCARD = re.compile(r"\*|\?|\[!?+\]?+[^\]]*\]")
# They stand for a wildcard when one pattern is matched against another.
_MANY, _ONE = "\0", "\1"


def doubts(settings: Settings) -> list[str]:
    found = list(_never_matching(settings))
    if kafka := settings.kafka:
        for side in SIDES:
            found += (f"kafka.{side}_fields: {text}" for text in kafka.mapping(side).warnings())
    return found


def hidden_streams(counts: Mapping[str, int]) -> list[str]:
    """The warning, if any, about stored series that no monitor matches, given their streams."""
    if not (names := sorted(name for name, count in counts.items() if count)):
        return []
    listed = ", ".join(map(show, names[:MOST_NAMED]))
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return [
        f"no monitor matches the stored series {listed}{more}. Their streams "
        f"({sum(counts.values()):,}) are kept, but show nothing and take no records until one does"
    ]


def _never_matching(settings: Settings) -> Iterator[str]:
    plain: dict[str, int] = {}
    wild: dict[str, int] = {}
    for index, monitor in enumerate(settings.monitors):
        name, pattern = f"monitors[{index}]", monitor.series
        covering = (place for earlier, place in wild.items() if covers(earlier, pattern))
        if (first := next(covering, plain.get(pattern))) is not None:
            yield (
                f"{name} can never match, since monitors[{first}] "
                f"({show(settings.monitors[first].series)}) takes every series that {show(pattern)}"
                " would. The first that matches applies: move it up"
            )
        (wild if _WILDCARD.search(pattern) else plain).setdefault(pattern, index)
        for place, override in enumerate(monitor.overrides):
            before = enumerate(monitor.overrides[:place])
            if (first := next((i for i, o in before if _shadows(o, override)), None)) is not None:
                yield (
                    f"{name}.overrides[{place}] can never match, since overrides[{first}] takes "
                    "every stream that it would. The first that matches applies: move it up"
                )


def covers(outer: str, inner: str) -> bool:
    """True only if `outer` matches every name that `inner` does. It may miss an unusual case."""

    def narrowed(wildcard: re.Match[str]) -> str:
        text = wildcard[0]
        if text.startswith("[!"):
            return f"{text[:-1].removesuffix('-')}{_MANY}{_ONE}{'-' * text.endswith('-]')}]"
        return f"[!{_MANY}]" if text == "?" else text

    if outer == inner:
        return True
    # No name is empty, so a star alone is at least one character.
    name = _WILDCARD.sub(lambda w: _MANY if w[0] == "*" else _ONE, "?*" if inner == "*" else inner)
    return fnmatchcase(name, _WILDCARD.sub(narrowed, outer))


def _shadows(outer: Override, inner: Override) -> bool:
    def leads(of: Override) -> tuple[float, float]:
        unbounded = float("inf")
        return (
            -unbounded if of.min_lead is None else of.min_lead,
            unbounded if of.max_lead is None else of.max_lead,
        )

    (low, high), (inner_low, inner_high) = leads(outer), leads(inner)
    return (
        covers(outer.model, inner.model)
        and outer.kind in (None, inner.kind)
        and low <= inner_low
        and inner_high <= high
    )
