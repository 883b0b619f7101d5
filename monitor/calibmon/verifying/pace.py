"""Windows that turn over so fast that the false-alarm rate, which counts turnovers, says little."""

import math

from calibmon.config.monitors import MonitorSettings
from calibmon.model.records import SECOND, Floats, duration_label
from calibmon.model.times import DAY
from calibmon.verifying.doubts import Doubt, rounded_up

MOST_A_DAY = 1.0  # false alerts
LONGEST_ADVISED = 1_000_000  # pairs; beyond that a lower rate is the cheaper mend
SHORTER_BY = 8  # as the default windows are


def needs_windows(time: Floats, monitor: MonitorSettings) -> Doubt | None:
    """`time` has the valid times of a stream's pairs, in order. One time alone shows no pace."""
    size = monitor.windows[-1]
    if not monitor.alerts or len(time) < size or not (span := float(time[-1] - time[-size])):
        return None
    warning = monitor.alerts.warning
    rate = warning.false_alarm_rate or warning.p_value or 0.0  # a plain p-value gives even more
    if (alerts := rate * DAY / span) <= MOST_A_DAY:
        return None
    daily = (size - 1) * DAY / span
    longest = max(min(rounded_up(daily), LONGEST_ADVISED), size)
    mend = f"windows: [{rounded_up(longest / SHORTER_BY)}, {longest}]"
    if rate * daily / longest > MOST_A_DAY / 2:
        lower = 10.0 ** math.floor(math.log10(rate * longest / daily))
        rates = (f"{{false_alarm_rate: {each:.12f}".rstrip("0") for each in (lower, lower / 10))
        mend += " and alerts: {{warning: {}}}, critical: {}}}}}".format(*rates)
    lasts = duration_label(round(span / SECOND) * SECOND or round(span))
    return Doubt(
        "needs_windows",
        f"pairs come so fast that its longest window spans only {lasts}, so a reliable stream may "
        f"alert by chance {rounded_up(alerts):,} times a day; set {mend} in the monitor",
    )
