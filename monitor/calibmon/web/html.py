"""Rendering templates: everything is escaped, and the page may load nothing but itself."""

import base64
import hashlib
import time
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from starlette.responses import HTMLResponse

from calibmon.display.formats import UNDEFINED, p_text, tau_text, time_text, visible
from calibmon.model.records import SECOND
from calibmon.web import wording
from calibmon.web.choice import Choice
from calibmon.web.query import query_of
from calibmon.web.states import STATES


def _asset(name: str) -> Markup:
    return Markup((files("calibmon.web") / "templates" / name).read_text("utf-8"))


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _when(moment: str | None) -> str:
    """RFC 3339 to the second, without the parts that are 0."""
    if moment is None:
        return UNDEFINED
    day, _, clock = moment.removesuffix("Z").partition("T")
    clock = clock.partition(".")[0]
    text = day if clock == "00:00:00" else f"{day} {clock.removesuffix(':00')}"
    return Markup("<time>{}</time>").format(text)


def _clock(seconds: float | None) -> str:
    text = None if seconds is None else time_text(seconds // 1 * SECOND)
    return text.replace("T", " ").replace("Z", " UTC") if text else UNDEFINED


STYLE, SCRIPT = _asset("style.css"), _asset("refresh.js")
HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src {_digest(STYLE)}; script-src {_digest(SCRIPT)}; "
        "img-src data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        "frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
}

_templates = Environment(
    loader=PackageLoader("calibmon.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters.update(
    number=wording.number,
    counted=wording.counted,
    tau=lambda value: UNDEFINED if value is None else tau_text(value, 2),
    p_value=lambda value: UNDEFINED if value is None else p_text(value),
    percent=wording.percent,
    when=_when,
    clock=_clock,
    query=query_of,
    grouped="{:,}".format,
    sentence=lambda text: f"{text[:1].upper()}{text[1:].removesuffix('.')}.",
)
_templates.globals.update(states=STATES, wording=wording, root="./", choice=Choice(), service=None)


def page(template: str, status: int = 200, **values: object) -> HTMLResponse:
    text = _templates.get_template(template).render(
        values, style=STYLE, script=SCRIPT, now=time.time()
    )
    return HTMLResponse(visible(text), status, HEADERS)
