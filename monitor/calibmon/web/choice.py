"""Which streams an address asks for: by words, labels, tags and state."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from calibmon.model.records import parse_label
from calibmon.support.text import show
from calibmon.web.states import STATES

# Parameters that must equal a label. One that is empty asks for streams without that label.
EXACT = ("series", "model", "kind", "lead")

_STATE_BY_WORD = {word.casefold(): name for name, text in STATES.items() for word in (name, text)}


@dataclass(frozen=True)
class Choice:
    words: str = ""
    state: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    # Names and values. A stream needs every name that is given, with one of its values.
    tags: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def of(given: Mapping[str, str], tag_names: Collection[str]) -> "Choice":
        """Raises HTTPException for what could never match, so that a slip is not taken for calm."""
        query = QueryParams(given)
        state = query.get("state", "").casefold()
        if state and state not in _STATE_BY_WORD:
            raise HTTPException(400, f"state must be one of {', '.join(STATES)}")
        try:
            labels = {name: parse_label(name, query[name]) for name in EXACT if name in query}
        except ValueError as error:
            raise HTTPException(400, str(error)) from None
        tags = dict.fromkeys(_tag(text, tag_names) for text in query.getlist("tag"))
        return Choice(query.get("q", ""), _STATE_BY_WORD.get(state, ""), labels, tuple(tags))

    def __bool__(self) -> bool:
        return bool(self.fields())

    def fields(self) -> list[tuple[str, str]]:
        """The parameters that ask for it."""
        plain = [pair for pair in (("q", self.words), ("state", self.state)) if pair[1]]
        tags = [("tag", f"{name}={value}") for name, value in self.tags]
        return [*plain, *self.labels.items(), *tags]

    def conditions(self) -> list[tuple[str, str]]:
        """Its labels and its tags."""
        return [*self.labels.items(), *self.tags]

    def narrowed(self, conditions: Mapping[str, str]) -> "Choice":
        """With these values for labels and tags."""
        labels = {name: value for name, value in conditions.items() if name in EXACT}
        tags = [(name, value) for name, value in conditions.items() if name not in EXACT]
        return replace(self, labels={**self.labels, **labels}, tags=(*self.tags, *tags))

    def without(self, name: str, value: str) -> "Choice":
        labels = {other: text for other, text in self.labels.items() if other != name}
        return replace(self, labels=labels, tags=tuple(t for t in self.tags if t != (name, value)))

    def but(self, **changes: str) -> "Choice":
        """With other `words`, or another `state`."""
        return replace(self, **changes)  # type: ignore[arg-type]

    def link(self, path: str = "./", **more: object) -> str:
        return f"{path}?{urlencode([*self.fields(), *more.items()])}".removesuffix("?")


def _tag(text: str, names: Collection[str]) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise HTTPException(400, "write a tag as NAME=VALUE, such as tag=region=north")
    if name not in names:
        known = f"the tags are {', '.join(names)}" if names else "none is configured"
        raise HTTPException(400, f"there is no tag {show(name)}; {known}")
    return name, value
