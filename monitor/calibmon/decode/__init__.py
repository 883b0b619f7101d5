"""From the bytes of messages to a batch of valid records, and the reasons for the rest.

`parser` turns messages into records, `columns` checks the ordinary ones in bulk, and `exact` reads
each of the others. Only `exact` refuses a record, so the rules stand in one place.
"""

from calibmon.decode.decoder import Decoded, Decoder
from calibmon.decode.reasons import REASONS

__all__ = ["REASONS", "Decoded", "Decoder"]
