"""From a monitor's settings to the rules that its windows are judged by."""

from functools import lru_cache
from math import inf

from calibmon.config.monitors import Alerts, MonitorSettings, Severity
from calibmon.heap.streams import blank_stream
from calibmon.model.kinds import Kind
from calibmon.model.records import Floats
from calibmon.stats.thresholds import Heights, calibrated_bars, plain_bars
from calibmon_kernels.window_layout import Rule


@lru_cache(maxsize=1024)
def blank_for(monitor: MonitorSettings, kind: Kind, keep: int) -> Floats:
    if alerts := monitor.alerts:
        bars = _bars(monitor, alerts.warning), _bars(monitor, alerts.critical)
    else:
        alerts, bars = Alerts(), ([Heights(inf, inf, calibrated=False)] * len(monitor.windows),) * 2
    rules = [
        Rule(
            size=size,
            min_pairs=min(monitor.min_pairs, size),
            warning=warning,
            critical=critical,
            min_deviation=alerts.min_deviation,
            release=1 - alerts.hysteresis,
            screened=kind == "mean" and monitor.outliers == "set_aside",
        )
        for size, warning, critical in zip(monitor.windows, *bars, strict=True)
    ]
    return blank_stream(kind, rules, keep)


def _bars(monitor: MonitorSettings, severity: Severity) -> list[Heights]:
    if severity.p_value is not None:
        return plain_bars(severity.p_value, monitor.windows)
    assert severity.false_alarm_rate is not None
    return calibrated_bars(severity.false_alarm_rate, monitor.windows, monitor.min_pairs)
