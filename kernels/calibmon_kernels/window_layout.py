"""The structs of a window, which follow its stream in the heap."""

from calibmon_kernels.structs import Struct, accessor


class Tree(Struct):
    root: int
    height: int  # levels above the leaves
    tracks: int  # 2 for kinds with a level, whose ties give a sum a low and a high reading; else 1


class Zone(Struct):
    """A run of pairs and the sum of their residuals. It slides along with the window."""

    start: int  # positions; both are −1 while it is void
    end: int
    after: float  # the time after which it starts
    total: float
    pairs: int  # in the total


class Bar(Struct):
    """The τ above which one severity rises, before any allowance for skewness."""

    filling: float
    full: float
    calibrated: int  # 0 for a plain p-value, which gets no allowance


class Rule(Struct):
    """How a window is judged."""

    size: int
    min_pairs: int
    warning: Bar
    critical: Bar
    min_deviation: float
    release: float  # an alert lasts while τ is above this share of its threshold
    screened: int  # 1 if wild pairs are looked for


class Sums(Struct):
    pairs: int  # that are tested
    wild: int  # whether set aside or not
    wet: int  # means whose verification is not 0
    dry: int  # positive means whose verification is 0
    exceptions: int  # of quantiles: verifications beyond them, towards the nearer end
    outcomes: float  # Σy, for means and probabilities
    outcome_squares: float
    residuals: float  # Σφ
    squares: float  # Σφ²
    variance: float  # Σv
    thirds: float  # Σφ³ for means, and its expectation for the other kinds
    products: float  # Σφ_j·φ_k over the couples that overlap
    couples: int
    # Since they were last summed afresh, which tells how much rounding error they may hold.
    updates: int
    most_squares: float
    most_variance: float
    most_outcome_squares: float


class Verdict(Struct):
    untestable: int
    statistic: float
    warning: float  # thresholds
    critical: float
    state: int
    since: float  # the valid time at which the alert rose
    warnings_raised: int
    criticals_raised: int


class Dates(Struct):
    """Valid times, by which alerts are dated. NaN is none."""

    entered: float  # of the pair that has just come, or infinity
    unsure: int  # 1 if a pair from before the alert's date has come since it was worked out
    # In the longest window: since when some window has always alerted, now and one change ago.
    stream_since: float
    stream_since_before: float


class Peak(Struct):
    """Worked out only when it is asked for."""

    known: int
    forecast: float
    height: float  # S there
    end: float  # S at the end point
    p_value: float  # where the limit law does not give it


class Scores(Struct):
    """Worked out only when they are asked for."""

    known: int
    score: float
    skill: float
    level: float  # the mean of the pairs' levels


class Extent(Struct):
    """The largest error and the range of values of some pairs, and the times of those pairs."""

    largest: float
    low: float
    high: float
    largest_at: float
    low_at: float
    high_at: float


class Screen(Struct):
    """What `screening` knows of a window. Counts of the ordinary errors by octave follow it."""

    stale: int  # 1 once the pairs must be searched again
    patience: int  # changes until the octaves must be looked at again
    telling: int  # pairs whose verification is neither 0 nor 1
    top: int  # the binary exponent of the first octave
    pairs: int  # at the last search, rounded down to a power of two
    sample: float  # the verification of one ordinary pair
    alike: int  # while some are wild, the ordinary pairs that share it
    ratio: float  # of a wild error to the largest ordinary one
    edge: float  # while an octave is empty, an ordinary error above this calls for a search
    proof: Extent  # of the pairs below that octave
    ordinary: Extent  # while some are wild, it covers all the others


class Window(Struct):
    """The newest `count` pairs of its stream."""

    count: int
    wild_above: float  # the error above which a pair is wild
    aside_above: float  # the same, or infinity if they are too many to be set aside
    run: int  # 1 while they are too many, and so a fault
    screen: int  # of the longest window
    tree: Tree
    sums: Sums
    rule: Rule
    verdict: Verdict
    dates: Dates
    history: int  # a ring of samples of the verdict
    samples: int  # how many were ever taken
    next_sample: int  # pairs until then
    peak: Peak
    scores: Scores
    earlier: Zone
    later: Zone


window_at = accessor(Window)
screen_at = accessor(Screen)
WINDOW_WORDS, SCREEN_WORDS = Window.WORDS, Screen.WORDS
OCTAVES = 27  # which makes whole cache lines
SCREEN_BLOCK = SCREEN_WORDS + OCTAVES

# A window's history: the time, τ and both thresholds, at even steps over about one turnover.
SAMPLES, SAMPLE_WORDS = 48, 4
