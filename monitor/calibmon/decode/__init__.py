"""From the bytes of messages to a batch of valid records, and the reasons for the rest.

`formats` turn messages into records, or into documents in which `inputs` find the records.
`batching` has the steps from there: `bulk` checks the ordinary records, `validation` reads each of
the others, and `derivation` takes distributions apart. Only `validation` refuses a record for its
fields, so the rules stand in one place. `bounds` limits the work of every step.
"""

from calibmon.decode.bounded_decoder import BoundedDecoder
from calibmon.decode.decoder import Decoder
from calibmon.decode.inputs.topic_decoder import TopicDecoder
from calibmon.decode.messages import DecodeCounts, Decoded, Messages
from calibmon.decode.reasons import REASONS, RegistryDownError

__all__ = [
    "REASONS",
    "BoundedDecoder",
    "DecodeCounts",
    "Decoded",
    "Decoder",
    "Messages",
    "RegistryDownError",
    "TopicDecoder",
]
