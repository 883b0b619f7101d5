"""From the bytes of messages to a batch of valid records, and the reasons for the rest.

A message is what Kafka or an HTTP body delivers. A record is one forecast or verification in it.
A row is what a record gives to one stream or series, so an ensemble has several.

`formats` parse messages into records, or into nested documents in which `inputs` find the records.
`batching` has the steps from there: `bulk` checks the ordinary records all at once, `validation`
reads each of the others, and `derivation` turns distributions into rows.

Only `validation` refuses a record for its fields, so the rules stand in one place.
`bounds` limits the work of every step.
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
