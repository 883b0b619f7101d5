"""Every parameter of the checks, the watch and the problems, with its reason. It needs no Numba.

A reach is half the range of the middle 95% of a stream's errors, or two standard deviations of
normal ones. A surprise is minus the logarithm of a chance. z is an error's normal score.
"""

from calibmon_kernels.watch.constants import DAY

# --- Learning ---

# Enough errors to place the 7% and 93% quantiles. The checks start once they have so many.
SEED = 32
# The watch starts after so many pairs. Denser pairs must also span a month, or number as many as
# a month of hourly ones, since the errors of one day tell little of the next.
LEARNING_PAIRS, MONTH = 100, 28 * DAY
# The past fades over four years of daily pairs, or one of hourly pairs: it holds every season.
MEMORY = 1460
# `false_alarm_rate` is the chance of an incident in so many pairs.
PERIOD = 730

# --- The checks ---

# A check fails at a chance of one in a million, or once in a century of hourly pairs.
SURPRISE = 13.8
# An error is gross beyond 8 standard deviations, which weather does not reach twice in a row.
GROSS_REACHES = 4.0
# The chance of a large error is taken to fall as this power of its size, as for Student's t(3).
TAIL_POWER = 3.0
# A gross fault is over after so many ordinary errors in a row, as one may be ordinary by chance.
CALM_PAIRS = 4
# A value is wild if it is further outside its side's past range than that range is wide. With no
# errors to bear that out, it must be so many times as far, which a record storm is not.
ABSURD = 4.0
# A 0 is wild where the lowest value is more than this share of the range above it.
NEAR_ZERO = 0.1
# A run of repeats must be so many times the longest sound one, because calm spells cluster.
LONGER = 3.0
# A probability this near to 0 or 1 may stay there for a whole season.
RESTING_CHANCE = 0.05

# --- The watch ---

# The newest pair's weight in each moving average. Each suits a fault half as large as the last.
WEIGHTS = (1 / 3, 1 / 12, 1 / 48)
# A single large error is capped at this z, unless the errors before it were large too: then z
# may grow by the factor from one pair to the next.
LONE_Z, Z_GROWTH = 2.5, 1.5
# Beyond the sketch, each further unit of z takes between so many times as much error as the last.
# The bounds are those of errors a little heavier than normal ones, and of very skewed ones.
LEAST_GROWTH, MOST_GROWTH = 1.25, 4.0
# What one side of an average may spend of the false-alarm rate: that of a bias, which matters most,
# and any other. They add up to more than 1 because averages cross together. Set by simulation.
BIAS_SHARE, OTHER_SHARE = 1 / 4, 1 / 40
# Where errors persist, a spell of this many times their persistence counts as one independent
# error. Set by simulation.
SPELL = 2.5
# Signals are made to have a variance near 1. Less only means that many errors were equal.
LEAST_VARIANCE = 0.9
# From this score on, what would follow a fault is not learned.
SUSPECT = 0.7
# An estimate is clear once it is so many standard errors from 0.
CLEAR = 3.0
# The averages' variances take in so many pairs at a time, so a fault cannot widen its own limit.
BLOCK = 48
# A CUSUM's allowance, in standard deviations: half the least shift that is worth finding.
DRIFT = 0.5
# Another cause takes over with so many times the evidence. A bias starts with that lead, since it
# also looks like a wrong slope and like grown errors.
LEAD = 1.5
# Values are shifted if a neighbour leaves less than this share of the error. Noise leaves all.
BETTER_FIT = 0.7
# The evidence of a return to normal that ends an incident, beyond the logarithm of its length.
MENDED = 2.0
# A change is an improvement if it saves this share of the score, and while it is being
# confirmed the score may grow by twice as much.
IMPROVED = 0.1
# From this score on, a change is critical.
OVERWHELMING = 3.0
# A change becomes the new normal after so many pairs, but not before people could have seen it.
LASTING_PAIRS, SHORTEST_LIFE = 150, 3 * DAY
# For probabilities: the factor on the odds that a bias is looked for with, the most certain that
# a forecast is taken to be, and the weight of a perfect calibration at the start.
ODDS_SHIFT, SUREST, PRIOR = 3.0, 0.001, 2.0

# --- A feed's rhythm ---

# The share by which its step and its lateness follow each record, so that they forget an outage.
FOLLOWING = 0.05
# A gap counts as so many skipped steps at most. A longer one is an outage, not a habit.
LONGEST_SKIP = 4.0
# It is judged once it has come so many times at the clock's pace.
LIVE_ARRIVALS = 5
# A record is missing once it is later than usual by so many steps, but within these bounds: a
# hiccup is not worth a page, and a daily run should be missed on its own day.
GRACE_STEPS, LEAST_GRACE, MOST_GRACE = 5, DAY / 1440, DAY / 4

# --- Problems ---

# Pairs are pooled by the minute, the hour or the day: the shortest span that holds so many steps.
STEPS_IN_A_SPAN = 10
# The newest span's weight in a cohort's quick and slow average.
SPAN_WEIGHTS = (1 / 3, 1 / 10)
# A cohort is judged after so many spans, and a stream counts in it after half as many.
LEARNING_SPANS = 20
# What is usual for a stream follows about so many spans, so that a season is no change.
RECENT_SPANS = 60
# Real errors have heavy tails. One series counts as Student's t with so many degrees of freedom,
# and each further series in a cohort adds one.
FREEDOM = 30
# A check's own past shows too few of its rare events, so its surprise must be so many times more.
OPTIMISM = 1.25
# An error counts as so many standard deviations at most, so that one stream cannot carry a cohort.
CLIP = 4.0
# However many pairs a span has, its mean is taken to vary by this share of one pair's deviation.
LEAST_NOISE = 0.02
# Faults that begin within so many steps of each other are taken to have one cause.
NEAR_STEPS = 5
# But a later fault in so many times as many streams is much worse, and a problem of its own.
MUCH_WIDER = 10
# A feed that breaks again within this time is flapping, so its problem stays open for as long.
RELAPSE_STEPS, LONGEST_RELAPSE = 72, 3 * DAY
# A change pages if it is in this share of the streams, or is of so many standard deviations.
WIDE, LARGE = 0.25, 3.0
# Errors must have grown by this share to be a problem, since the seasons do less than that.
LEAST_GROWN = 0.5
# The size of errors swings with the weather and has a long tail, so its limit is this much higher.
SKEWED = 2.0
