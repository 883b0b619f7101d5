"""How long the fuzzers run: briefly among the other tests, and for long under `make fuzz`."""

import os

SEED = int(os.environ.get("FUZZ_SEED", 0))


def examples(short):
    return int(os.environ.get("FUZZ_EXAMPLES", short))
