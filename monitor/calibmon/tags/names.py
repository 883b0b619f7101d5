"""What a tag may be called. It becomes a label of metrics and alerts, beside those of others."""

import re

from calibmon.model.records import LABELS
from calibmon.support.text import show

MOST_TAGS = 20

_NAME = re.compile(r"[a-zA-Z][a-zA-Z0-9_]{0,63}")
# A clash would fail a whole scrape or a whole rule, or have Prometheus rename the tag.
_TAKEN = {
    "calibmon": (*LABELS, "window", "reason", "problem", "cause", "side", "urgency", "status_url"),
    "Prometheus": ("job", "instance", "alertname", "alertstate", "severity", "le", "quantile"),
    "the Prometheus Operator": (
        "namespace",
        "pod",
        "container",
        "service",
        "endpoint",
        "prometheus",
        "prometheus_replica",
    ),
    "Grafana's rules": ("grafana_folder", "rule"),
}


def check_name(name: str) -> str:
    """The name, or a ValueError that says why no tag can have it."""
    if not _NAME.fullmatch(name):
        raise ValueError(
            f"a tag cannot be named {show(name)}: start with a letter from a to z, and go on with "
            "up to 63 such letters, digits or underscores"
        )
    owner = next((owner for owner, names in _TAKEN.items() if name in names), None)
    if owner or name.startswith("exported_"):
        raise ValueError(
            f"a tag cannot be named {name}, which is a label of {owner or 'Prometheus'}; "
            f"choose another name, such as my_{name}"
        )
    return name
