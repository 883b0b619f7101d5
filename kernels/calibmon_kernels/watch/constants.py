"""The faults that the checks and the watch look for. This module needs no Numba."""

# The forecasts have changed. In each of the first three pairs, a signal is too high or too low.
TOO_LOW, TOO_HIGH, TOO_FLAT, TOO_STEEP, GROWN, SHRUNK = range(6)
# The data are broken. A verification fits the forecast before (BEHIND) or after (AHEAD) its own.
BEHIND, AHEAD, GROSS, FROZEN, REPEATED = range(6, 11)
FAULTS = REPEATED + 1
# Probabilities have no spread, and use its place for this.
REVERSED = GROWN

UNKNOWN, FORECAST_SIDE, VERIFICATION_SIDE = range(3)

HOUR = 3600e6  # times are in microseconds
DAY = 24 * HOUR
