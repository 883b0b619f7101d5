"""Reading Kafka, in the order of a message's way:

clients, logins, patches  connecting through kafka-python
survey, topics, watcher   which partitions there are, and how far they go
consumer, reader          fetching record batches, from the saved `positions`
chunks, merge, feed       unpacking them, putting partitions in order, and decoding
progress                  up to what moment a partition has been passed on
source                    the thread that feeds a single replica's engine
sample                    beside that way: a topic's newest messages, for `calibmon inspect`
"""

from calibmon.sources.kafka.source import KafkaSource

__all__ = ["KafkaSource"]
