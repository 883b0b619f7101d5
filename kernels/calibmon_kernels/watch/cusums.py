"""A CUSUM for each fault. It dates an incident's onset, names its cause and finds its end."""

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.constants import GROSS
from calibmon_kernels.watch.layout import CUSUM_WORDS, FIRST_CUSUM, Cusum, cusum_at, watch_at


@inline
def cusum_of(heap: Heap, at: int, fault: int) -> Cusum:
    return cusum_at(heap, at + FIRST_CUSUM + fault * CUSUM_WORDS)


@inline
def weigh(
    heap: Heap, at: int, fault: int, time: float, gain: float, part: tuple[float, float, float]
) -> None:
    """Add a pair's evidence of a fault. `part` is what it adds to total, weight and worse."""
    cusum = cusum_of(heap, at, fault)
    # Selects, not branches, since a CUSUM near 0 leaves it and comes back at random.
    going = cusum.height > 0
    cusum.onset = cusum.onset if going else time
    cusum.first = cusum.first if going else watch_at(heap, at).seen
    cusum.pairs = cusum.pairs * going + 1
    cusum.total = cusum.total * going + part[0]
    cusum.weight = cusum.weight * going + part[1]
    cusum.worse = cusum.worse * going + part[2]
    cusum.height = max(cusum.height + gain, 0.0)


@inner
def reset_cusums(heap: Heap, at: int) -> None:
    """Those of the watch. The check for gross errors keeps its own."""
    for fault in range(GROSS):
        cusum_of(heap, at, fault).height = 0.0
