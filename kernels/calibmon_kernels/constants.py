"""Constants that the compiled test and the NumPy one share. This module needs no Numba."""

from math import pi

WIDTH = 32  # lanes in a SIMD row

PROBABILITY, MEAN, QUANTILE, INTERVAL = range(4)
# How a verification compares with the threshold of an event.
ABOVE, AT_LEAST, BELOW, AT_MOST, EQUAL = range(5)
# A verification from here on is the code of a word, such as the name of a class.
FIRST_CODE = 2.0**400
# In microseconds. A forecast that is valid further ahead of the clock than this cannot be verified.
FURTHEST_AHEAD = 366 * 86_400e6
# A quantile or a bound that is this far out stands for an infinite one.
UNBOUNDED = 1e100
OMEGA = 2 * pi / 365.2425  # of the climate's annual cycle, in radians a day

# Why a window is not testable.
TESTABLE, TOO_FEW_PAIRS, TOO_SHORT_FOR_OVERLAP, TOO_FEW_EVENTS, TOO_FEW_WET_CASES = range(5)

# A window must be this many times as long as the stretch over which its pairs overlap.
OVERLAPS_PER_WINDOW = 10
# Even in slow weather, the pairs that overlap one are worth this many independent events at most.
EVENTS_PER_OVERLAP = 12
# Kinds other than means need Σv this large, or Σφ²: many surprises are evidence too.
FEWEST_EVENTS = 3.0
# The limit law's tail is too thin for so far a quantile with fewer exceptions due than this.
RARE_TAIL, RARE_COUNT = 0.05, 15
# Means of which DRY_SPELL were positive and met by 0 need FEWEST_WET other verifications.
DRY_SPELL, FEWEST_WET = 20, 10

# A wild error is WILD_RATIO / n^¼ times the largest ordinary one, but at least LEAST_WILD_RATIO
# times, and WILD_SPANS times the range of the ordinary forecasts and verifications.
WILD_RATIO, LEAST_WILD_RATIO, WILD_SPANS = 40.0, 5.0, 1.25
# The ordinary pairs must outnumber the wild ones by this many, not counting those verified by 0
# or 1: among rare showers or events, a large error is to be expected.
ORDINARY_MAJORITY = 20
# So many wild pairs are set aside, or one in WILD_SHARE if that is more. More are a run.
FEW_WILD, WILD_SHARE = 5, 100

# Sums this close count as equal, so that rounding does not choose a peak or what is testable.
TOLERANCE = 1e-9
