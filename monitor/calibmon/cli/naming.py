"""The options with which `export`, `remove` and `reset` name streams: one for each label."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from calibmon.model.labels import LABELS

Labels = dict[str, str | None]

_EXACT = {"series": "The stream's series."}
_PATTERNS = {
    "series": "A series, or if none has that name a pattern.",
    "model": "A model, or if none has that name a pattern.",
}
_OTHER = "Needed only to tell the series' streams apart; '' finds one without it."


def names_streams(patterns: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command these options. Its first parameter gets their values, as `Labels`."""

    def option(name: str) -> inspect.Parameter:
        text = (_PATTERNS if patterns else _EXACT).get(name, _OTHER)
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if name == "series" else None,
            annotation=Annotated[str | None, typer.Option(help=text, show_default=False)],
        )

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def run(**given: Any) -> None:
            command({name: given.pop(name) for name in LABELS}, **given)

        _, *own = inspect.signature(command).parameters.values()
        parameters = [*map(option, LABELS), *(each.replace(kind=each.KEYWORD_ONLY) for each in own)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__doc__ = command.__doc__
        return run

    return decorate
