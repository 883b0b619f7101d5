"""What an alert is, and the pieces of its text, as Go templates."""

from dataclasses import dataclass, field

from calibmon.model.records import LABELS
from deploy.generate.promql import STREAM, STREAM_LABELS, held

# In the queries behind a description, this stands where the alert's subject is selected.
THIS_STREAM = "{THIS_STREAM}"


@dataclass(frozen=True)
class Alert:
    name: str
    severity: str
    expression: str
    summary: str
    description: str
    wait: str = "0s"
    # Of an alert about forecasts: "page" or "ticket", unless the expression gives that label.
    urgency: str | None = None
    # A query for one sample of the stream, whose labels name the replica. It is read as `$where`.
    where: str | None = None
    # Metrics that are read as `$name`, of the window that the query `window` selects. They are 0
    # where they are not exported.
    figures: dict[str, str] = field(default_factory=dict)
    window: str = ""
    # The labels that name what it is about.
    subject: tuple[str, ...] = STREAM_LABELS
    # The expression's value is a number of streams, which is read as `$alert`.
    counts: bool = False

    @property
    def labels(self) -> dict[str, str]:
        return {"severity": self.severity} | ({"urgency": self.urgency} if self.urgency else {})


def label(name: str) -> str:
    # Grafana prints `$labels.name` as "[no value]" when the label is empty.
    return f'(index $labels "{name}")'


def choice(name: str, texts: dict[str, str], otherwise: str = "") -> str:
    """The text for the value that a label has."""
    branches = (f'if eq {label(name)} "{value}" }}}}{text}' for value, text in texts.items())
    return "{{ " + "{{ else ".join(branches) + f"{{{{ else }}}}{otherwise}{{{{ end }}}}"


def latest(metric: str) -> str:
    """A sample of the alert's stream, from the replica that has it now or else had it lately."""
    selector = metric + THIS_STREAM
    return f"topk by ({STREAM}) (1, {selector} or on ({STREAM}) {held(selector)})"


NAME = (
    "{{ $labels.series }} ({{ $labels.model }}, {{ $labels.kind }}"
    + "".join(
        f"{{{{ with {label(name)} }}}}, {name} {{{{ . }}}}{{{{ end }}}}"
        for name in ("level", "threshold", "lead")
    )
    + ")"
)

STREAMS = '{{ printf "%.0f" $alert }} stream{{ if gt $alert 1.0 }}s{{ end }}'


def see(page: str, parameters: dict[str, str]) -> str:
    """A link to a status page, from the label that fills each parameter. It needs `where`."""
    query = (f"{name}={{{{ urlquery {label(source)} }}}}" for name, source in parameters.items())
    return (
        'See {{ or (index $where.Labels "status_url")'
        f' (print "http://" (index $where.Labels "instance")) }}}}/{page}?{"&".join(query)}'
    )


SEE = see("stream", {name: name for name in LABELS})
