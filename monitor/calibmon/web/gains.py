"""Which streams have most to gain from a mend, from the figures that a snapshot has."""

import numpy as np
from scipy.special import ndtri

from calibmon.model.kinds import KINDS
from calibmon.model.records import Floats
from calibmon.web.states import Places, Standing


def likely_gains(standing: Standing, streams: Places) -> Floats:
    """Roughly the share of its score that each loses to miscalibration, in its windows in alert.

    That is good for an order. The figure itself takes the pairs, and is on the stream's page.
    """
    snapshot = standing.snapshot
    windows = snapshot.windows[np.isin(snapshot.windows["stream"], streams)]
    windows = windows[windows["alert_state"] > 0]
    keys = [snapshot.streams[stream] for stream in windows["stream"].tolist()]
    level = np.array([key.level for key in keys], np.float64)
    tails = 1 + np.array([KINDS[key.kind].has_bounds for key in keys])
    # How far off the forecasts on the two sides of the path's peak are, together.
    peak = windows["peak_deviation"]
    miss = np.abs(peak) + np.abs(windows["bias"] - peak)
    with np.errstate(all="ignore"):
        # One shift for each side saves at least the square of that from a squared error.
        squared = miss**2 / windows["score"]
        # With normal errors, a quantile that is off by m costs m² / 2φ² of a right one's loss.
        excess = np.pi * (miss / tails) ** 2 * np.exp(ndtri((1 - level) / tails) ** 2)
        by_window = np.nan_to_num(np.where(np.isnan(level), squared, excess / (1 + excess)))
    gains = np.zeros(len(snapshot.streams))
    np.maximum.at(gains, windows["stream"], by_window)
    return gains[streams]
