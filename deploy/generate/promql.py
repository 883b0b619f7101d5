"""Pieces of PromQL that the alerts and the dashboard share."""

from calibmon.model.records import LABELS

# What names an installation and a stream. `instance` and `pod` do not: they change with a restart
# or a move, and an alert whose labels change resolves and fires anew.
SERVICE_LABELS = ("job", "namespace")
STREAM_LABELS = (*SERVICE_LABELS, *LABELS)
SERVICE = ", ".join(SERVICE_LABELS)
STREAM = ", ".join(STREAM_LABELS)
# What Prometheus and its Operator add to name one replica.
REPLICA = "instance, pod, container, endpoint, service, status_url"


def held(selector: str) -> str:
    """The latest value, which outlasts a restart or a move of up to 15 minutes."""
    return f"last_over_time({selector}[15m])"


def current(selector: str) -> str:
    """The value of a metric that comes and goes.

    It is held only while its whole stream is away, and only if it was still there when the stream
    was last seen. Otherwise a restart would revive what was mended just before it.
    """
    stream = f"group by ({STREAM}) (calibmon_alert_state or calibmon_untestable)"
    return (
        f"{selector} or on ({STREAM}) ({held(selector)}\n"
        f"unless on ({STREAM}) {stream}\n"
        f"unless {_last_seen(f'group without () ({selector})')}\n"
        f"< on ({STREAM}) group_left () {_last_seen(stream)})"
    )


def _last_seen(expression: str) -> str:
    return f"max_over_time(timestamp({expression})[15m:15s])"


def labelled(expression: str, name: str, value: str) -> str:
    return f'label_replace({expression}, "{name}", "{value}", "", "")'


def rose(counter: str) -> str:
    """The counts of the last hour. increase() alone misses those before the first scrape."""
    return (
        f"increase({counter}[1h]) > 0\n"
        f"or (last_over_time({counter}[1h]) > 0 unless last_over_time({counter}[1h] offset 1h))"
    )


def with_status_url(expression: str) -> str:
    """Fill in `status_url` from the scraped address, unless the target has that label."""
    both = f'label_join({expression}, "status_url", ";", "status_url", "instance")'
    default = f'label_replace({both}, "status_url", "http://$1", "status_url", ";(.*)")'
    return f'label_replace({default}, "status_url", "$1", "status_url", "(.*);.*")'
