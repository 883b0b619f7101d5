"""The state of a watch: one block without pointers, so that it can be copied.

It is stored by the names of these fields. One that a stored watch lacks starts at 0.
"""

from typing import NamedTuple

from calibmon_kernels.structs import Struct, accessor
from calibmon_kernels.watch.constants import GROSS
from calibmon_kernels.watch.parameters import WEIGHTS

# A stream's errors as signals. JUMP is the bias less that of the last months, JITTER is the change
# from one error to the next, and the last two say whether a neighbouring forecast fits better.
BIAS, SLOPE, SPREAD, JUMP, JITTER, FITS_EARLIER, FITS_LATER = range(7)
SIGNALS = 7
SCALES = len(WEIGHTS)
KNOTS = 9  # of the sketch
CUSUMS = GROSS + 1
HOURS = 24
KEPT_INCIDENTS = 5


class Pair(NamedTuple):
    time: float
    forecast: float  # of an interval, its centre
    width: float  # of an interval, and else NaN
    observed: float
    event: float  # for a probability, 1 if the event happened and 0 if not; else NaN
    loss: float  # its proper score, or for a mean the size of the error


class Signal(Struct):
    latest: float  # less the mean
    mean: float
    variance: float
    squares: float  # of the pairs that are not in the variance yet


class Average(Struct):
    value: float
    variance: float
    squares: float
    inverse_limit: float


class Cusum(Struct):
    """The evidence of one fault, and sums over the pairs since that was last 0."""

    height: float
    onset: float  # valid time
    first: int  # the number of that pair
    pairs: float
    # Their ratio is the figure that an incident's sentence gives.
    total: float
    weight: float
    worse: float  # how much worse than usual the forecasts have scored


class Incident(Struct):
    fault: int
    side: int
    severity: int  # 1 or 2
    accepted: int  # 1 if it ended by becoming the new normal
    first: int  # the number of the pair at its onset
    onset: float
    raised: float
    ended: float  # NaN while it lasts
    figure: float
    usual: float


class Run(Struct):
    """Values in a row that each repeat an earlier one."""

    length: float
    onset: float
    first: int
    # Of the sound past.
    values: float
    runs: float
    repeats: float
    longest: float


class Side(Struct):
    """The forecasts or the verifications. The last day's values follow it, one for each hour."""

    last: float
    hour: float  # of the last value, counted from 1970
    sound: float  # the last value that passed the checks
    learned: int
    low: float
    high: float
    bottom: float  # the last values that were at either end of that range
    top: float
    cap: float
    frozen: Run
    repeated: Run


class Errors(Struct):
    """What is usual for a forecast of a value."""

    mean: float
    size: float  # the mean distance from that
    loss: float
    forecast: float
    forecast_variance: float
    covariance: float  # of forecast and error
    growth: float  # of z² with the forecast, in its standard deviations
    width: float  # of intervals
    coverage: float
    level: float  # of z in the last months
    z: float  # the newest
    cap: float  # on the next z
    # The pair before.
    time: float
    last_forecast: float
    last_observed: float


class Chances(Struct):
    """A logistic regression of the event on the forecast's log-odds x."""

    intercept: float
    slope: float  # less 1
    # The information matrix: Σv, Σvx and Σvx².
    weight: float
    moment: float
    inertia: float
    frequency: float
    excess: float  # the mean of verification less forecast
    lean: float  # the same, with its sign turned where the forecast is below the frequency


class Gross(Struct):
    """Beside its CUSUM."""

    errors: int
    side: int
    distance: float  # from the usual error, summed over its pairs
    calm: int  # ordinary errors in a row
    largest: float  # a fading record of the lone ones, in reaches


class Normal(Struct):
    """What has been learned. With the arrays after it, it is cleared for a fresh start."""

    learned: int  # pairs
    memory: float  # the same, less what has faded
    since: float  # the valid time of the first of them
    ready: int  # 1 once the watch has learned enough to find changes
    settled: float  # pairs in the averages' variances
    pending: int  # pairs that wait to be added to them
    former: float  # the mean error before the last change that became normal
    errors: Errors
    chances: Chances
    gross: Gross


class Wild(Struct):
    """The last lone verification that was absurd."""

    number: int  # of its pair, counted from 1
    time: float
    value: float


class Watch(Struct):
    seen: int  # pairs
    armed: int  # 1 once it has been ready: from then on the checks raise incidents
    score: float
    # Of the check that is nearest to failing: its score, fault, side and onset.
    doubt: float
    doubted: int
    doubted_side: int
    doubted_onset: float
    state: int
    incidents: int  # how many have ever risen
    lasted: int  # pairs in the open incident, or in an improvement
    calm: float  # the evidence that the incident is over
    wild: Wild
    normal: Normal


class Count(Struct):
    count: int
    latest: float  # when the last one counted was raised


class Horizon(Struct):
    """What a stream's `watch` points to. The settled watch and the live one follow it."""

    rate: float  # of false alarms
    unsettled: int  # the newest pairs, which the settled watch has not seen
    settled_until: float  # the valid time of the last that it has
    accepted_until: float  # no incident rises up to this valid time
    held_until: float  # and none ends up to this one
    accepted: int  # 1 once someone has accepted what the stream does
    warnings: Count
    criticals: Count
    ahead: Incident  # found in records that have no pair yet; its severity is 0 if there is none
    ahead_score: float
    looked: int  # how many records the stream and its series had had by then
    stale: int  # unless it is 0, the live watch must go through the newest stale − 1 pairs again
    # A third watch, in a block of its own, for a stream that has had late pairs.
    recent: int
    recent_behind: int  # the newest pairs, which it has not seen
    lag: float  # how far behind it is kept


horizon_at = accessor(Horizon)
watch_at = accessor(Watch)
side_at = accessor(Side)
signal_at = accessor(Signal)
average_at = accessor(Average)
cusum_at = accessor(Cusum)
incident_at = accessor(Incident)

SIGNAL_WORDS, AVERAGE_WORDS, CUSUM_WORDS = Signal.WORDS, Average.WORDS, Cusum.WORDS
INCIDENT_WORDS, DAY_VALUES = Incident.WORDS, Side.WORDS
SIDE_WORDS = DAY_VALUES + HOURS

# Offsets from a watch.
NORMAL = Watch.WORDS - Normal.WORDS
FORECASTS = Watch.WORDS
VERIFICATIONS = FORECASTS + SIDE_WORDS
SKETCH = VERIFICATIONS + SIDE_WORDS
FIRST_SIGNAL = SKETCH + KNOTS
FIRST_AVERAGE = FIRST_SIGNAL + SIGNALS * SIGNAL_WORDS
FIRST_CUSUM = FIRST_AVERAGE + SIGNALS * SCALES * AVERAGE_WORDS
FIRST_INCIDENT = FIRST_CUSUM + CUSUMS * CUSUM_WORDS  # a ring
WATCH_WORDS = FIRST_INCIDENT + KEPT_INCIDENTS * INCIDENT_WORDS

# Offsets from a horizon.
SETTLED = Horizon.WORDS
LIVE = SETTLED + WATCH_WORDS
HORIZON_WORDS = LIVE + WATCH_WORDS
