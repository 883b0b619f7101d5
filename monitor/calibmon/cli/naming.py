"""The options with which `export`, `remove`, `reset` and `accept` name streams: labels and tags."""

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
Tags = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE", help="A tag of the series; may be repeated.", show_default=False
    ),
]


def names_streams(patterns: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command these options. Its first two parameters get the labels and the tags."""

    def option(name: str) -> inspect.Parameter:
        text = (_PATTERNS if patterns else _EXACT).get(name, _OTHER)
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(help=text, show_default=False)],
        )

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def run(**given: Any) -> None:
            labels, tags = {name: given.pop(name) for name in LABELS}, given.pop("tag") or []
            if labels["series"] is None and not tags:
                raise typer.BadParameter("give --series or --tag")
            command(labels, tags, **given)

        _, _, *own = inspect.signature(command).parameters.values()
        tag = option("tag").replace(annotation=Tags)
        parameters = [*map(option, LABELS), tag, *(p.replace(kind=p.KEYWORD_ONLY) for p in own)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__doc__ = command.__doc__
        return run

    return decorate
