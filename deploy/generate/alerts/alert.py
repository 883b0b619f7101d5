"""What an alert is, and the pieces of its text, as Go templates."""

from dataclasses import dataclass, field

from calibmon.model.records import LABELS
from deploy.generate.promql import STREAM, held

# In the queries behind a description, this stands where the alert's stream is selected.
THIS_STREAM = "{THIS_STREAM}"


@dataclass(frozen=True)
class Alert:
    name: str
    severity: str
    expression: str
    summary: str
    description: str
    wait: str = "0s"
    # Of a stream's alert: "page" or "ticket".
    urgency: str | None = None
    # A query for one sample of the stream, whose labels name the replica. It is read as `$where`.
    where: str | None = None
    # Metrics that are read as `$name`, of the window that the query `window` selects. They are 0
    # where they are not exported.
    figures: dict[str, str] = field(default_factory=dict)
    window: str = ""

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

# The stream's page. It needs `where`.
SEE = (
    'See {{ or (index $where.Labels "status_url")'
    ' (print "http://" (index $where.Labels "instance")) }}/stream?'
    + "&".join(f"{name}={{{{ urlquery {label(name)} }}}}" for name in LABELS)
)
