"""The structs in the heap. One refers to another by its offset in words, and 0 is none.

The heap is never stored, so all of this may change between releases. Only a rhythm's fields keep
their names, by which they are stored.
"""

import ctypes
from typing import Any

from calibmon_kernels.simd import WIDTH
from calibmon_kernels.structs import LINE, Struct, accessor


class Queue(Struct):
    """Cases in order of arrival."""

    oldest: int
    newest: int
    count: int
    limit: int
    extra: int  # words that each of them has after its id
    evicted: int  # how many it has lost to a limit


class Tally(Struct):
    """Of records with some oddity."""

    total: int
    # These two fade with each record.
    odd: float
    seen: float


GAP_DAYS = 22  # today and three weeks before it
Days: Any = ctypes.c_double * GAP_DAYS


class Rhythm(Struct):
    """Of a stream's forecasts or a series' verifications. Times are in microseconds."""

    records: int
    steps: int  # those that were newer than any before
    newest: float  # valid time
    step: float
    skipped: float  # steps that were left out, for each one that came
    # By the clock: its first record, its last arrival and the pause before that.
    born: float
    arrived: float
    pause: float
    live: int  # arrivals at the clock's pace
    lateness: float  # how long after its valid time a record usually comes
    last_lateness: float
    gaps: Days  # the longest that began on each day


class Stream(Struct):
    """Its windows follow it in the heap, shortest first."""

    sibling: int  # the next stream of the series
    watch: int  # its incident watch
    months: int  # the sums of the pairs that have left; see months.py
    pending: Queue
    # Pairs in time order, at the positions from `first` up to `end`.
    first: int
    end: int
    keep: int
    watch_rate: float  # of false alarms; 0 if it is to have no watch
    longest: int  # the longest window that it has ever had. Its watch may make it keep more
    # 1 once a pair has dropped out. The one at `first` then only marks what is too old.
    floored: int
    directory: int
    pages: int  # entries in the directory, a power of two
    shift: int  # a page has 2^shift rows
    columns: int
    kind: int
    level: float
    threshold: float  # NaN if verifications are 0 or 1
    event: int  # how a verification compares with it: >, >=, <, <= or ==
    lead: float  # 0 if there is none
    windows: int
    series: int
    last_pair: float  # epoch seconds
    last_record: float
    since: float  # the valid time before which forecasts are ignored, after a reset
    overwritten: Tally  # forecasts that replaced a different one
    mistimed: Tally  # pairs joined by id whose valid times disagree
    mistimed_by: float
    c1: float  # the climate normal, with the next two
    c2: float
    c3: float
    rhythm: Rhythm


class Series(Struct):
    streams: int  # the first of them
    unmatched: Queue
    served: Queue  # verifications that have met a forecast, kept for late ones
    forgotten: float  # the latest valid time of any that `served` has let go
    newest: float  # the latest valid time of any verification
    step: float  # 0 unless the nearest verification stands for each step
    tolerance: float
    period: float  # 0 unless its values lie on a circle
    low: float  # the bounds of `clip`, to which its records are held before they come here
    high: float
    mature: float  # forecasts that are valid after this wait, even if they have a verification
    default: float  # the verification of a mature case that has none, or NaN
    last_record: float  # when a verification last came, in epoch seconds
    overwritten: Tally  # verifications that replaced a different one
    index: int  # see case_index.py, as for the next two
    wasted: int
    patience: int
    rhythm: Rhythm


class Case(Struct):
    """A record that is held, or the id of a pair. The id's text follows it, then extra words."""

    chain: int  # the next in its bucket
    tag: int  # bit fields: its hash, its state, and the words of its id and extra
    owner: int  # a stream or a series
    time: float
    value: float
    basis: float
    older: int
    newer: int


class Header(Struct):
    """At offset 0."""

    capacity: int
    top: int  # words from here on have never been handed out
    used: int
    margin: int  # the most that one record can make one stream allocate
    buckets: int
    bucket_count: int
    salt: int
    digest: int  # of the case that is being looked for
    now: float
    releasing: int  # 1 while the batch consists of waiting forecasts that have become mature
    # Where a batch goes on after it has stopped for more room.
    cursor: int
    met: float  # the latest valid time of the forecasts that the verification has met
    replaced: float  # the value that it had in their pairs
    wants_index: int  # a series
    traced: int
    log: int  # see evidence.py
    logged: int
    mending: int  # 1 if the record at hand has brought an incident's pair nearer its forecast
    undated: int  # 1 once an alert may have to be dated anew; see dating.py
    new_pairs: int
    revised_forecasts: int
    revised_verifications: int


header_at = accessor(Header)
series_at = accessor(Series)
stream_at = accessor(Stream)
case_at = accessor(Case)
rhythm_at = accessor(Rhythm)

STREAM_WORDS, CASE_WORDS = Stream.WORDS, Case.WORDS
STREAM_RHYTHM, SERIES_RHYTHM = Stream.WORDS - Rhythm.WORDS, Series.WORDS - Rhythm.WORDS
GAPS = Rhythm.WORDS - GAP_DAYS

# The hardest cases, from which the scratch regions' sizes follow.
STATES = 5  # of a case
TALLEST_TREE = 16  # levels
LONGEST_ID, ID_DIGITS = 1024, 6  # bytes in all, and in a word
EXACT_CLASSES = 64  # blocks of up to so many cache lines have a free list for each size
LARGEST_BLOCK = 40  # as a power of two, in cache lines. Each doubling has four free lists
INTERVAL_WORDS = 4  # what an interval has beyond a forecast: see pairs.UPPER
NEAREST_WORDS = 2 * 4  # the verifications that are kept for a step: see nearest.py
NODE_ROWS = 10  # the most that a node of a tree has
GROUP = 4  # nodes are regrouped so many at a time
SPAN = (GROUP + 2) * WIDTH  # of their rows end to end, with room for a vector at either end


def _after(start: int, words: int) -> int:
    return start + -(-words // LINE) * LINE


# Fixed places after the header.
HELD = _after(0, Header.WORDS)  # how many cases are in each state
EVICTED = _after(HELD, STATES)  # and how many have been pushed out of it
PATH = _after(EVICTED, STATES)  # a node and a slot in it, from a root down to a leaf
FREE_LISTS = _after(PATH, 2 * TALLEST_TREE)
PROBE = _after(FREE_LISTS, 1 + EXACT_CLASSES + 4 * LARGEST_BLOCK)  # the case that is looked for
SCRATCH = _after(PROBE, CASE_WORDS + -(-LONGEST_ID // ID_DIGITS))  # for nodes, and sums
INTERVAL = _after(SCRATCH, NODE_ROWS * SPAN)  # of the forecast at hand
NEAREST = _after(INTERVAL, INTERVAL_WORDS)  # of the verification at hand
FIRST_BLOCK = _after(NEAREST, NEAREST_WORDS)
