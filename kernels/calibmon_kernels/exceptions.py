"""The exact law of τ for a quantile with few exceptions due, as in `calibmon.stats.exceedances`."""

from math import ceil, inf, nan, sqrt

from calibmon_kernels.constants import FEWEST_EVENTS, RARE_COUNT, RARE_TAIL, TOLERANCE
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import PATH
from calibmon_kernels.nodes import LINK
from calibmon_kernels.structs import Floats, Heap
from calibmon_kernels.window_layout import Tree, Window

# So many exceptions have a chance below 1e-40, and then the limit law will do.
MOST_EXCEPTIONS = 100


@inner
def exact_p_value(heap: Heap, window: Window, tail: float, work: Floats) -> float:
    """NaN unless exceptions are rare. `work` has room for the pairs and MOST_EXCEPTIONS more."""
    n = window.sums.pairs
    variance = n * tail * (1 - tail)
    is_far = tail <= RARE_TAIL * (1 + TOLERANCE) and n * tail < RARE_COUNT * (1 - TOLERANCE)
    height = window.verdict.statistic * sqrt(variance) * (1 - TOLERANCE) - TOLERANCE
    is_rare = is_far or variance < FEWEST_EVENTS * (1 - TOLERANCE)
    if not (is_rare and n * tail + height < MOST_EXCEPTIONS):
        return nan
    # work[k] is the chance of k exceptions so far, on paths that have stayed within the height.
    counts, out, done = max(ceil(n * tail + height), 1), 0.0, 0
    for k in range(counts):
        work[k] = k == 0
    for run in range(MOST_EXCEPTIONS, _list_runs(heap, window.tree, work, MOST_EXCEPTIONS)):
        for _ in range(int(work[run])):
            out, done = out + tail * work[counts - 1], done + 1
            for k in range(counts - 1, 0, -1):
                work[k] += tail * (work[k - 1] - work[k])
            work[0] *= 1 - tail
        for k in range(counts):
            if abs(k - done * tail) >= height:
                out, work[k] = out + work[k], 0.0
    return min(out, 1.0)


@inline
def _list_runs(heap: Heap, tree: Tree, out: Floats, end: int) -> int:
    """From `end` on, write how many pairs have each forecast, rising. Returns the new end."""
    height = tree.height
    heap[PATH + 2 * height], heap[PATH + 2 * height + 1] = tree.root, 0
    while height <= tree.height:
        node, lane = int(heap[PATH + 2 * height]), int(heap[PATH + 2 * height + 1])
        heap[PATH + 2 * height + 1] = lane + 1
        if heap[node + lane] == inf:
            height += 1
        elif height:
            height -= 1
            heap[PATH + 2 * height], heap[PATH + 2 * height + 1] = heap[node + LINK + lane], 0
        else:
            out[end], end = heap[node + LINK + lane], end + 1
    return end
