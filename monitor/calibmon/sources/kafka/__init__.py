"""Reading Kafka: clients → consumer → chunks → merge → reader → source, and a watcher beside."""

from calibmon.sources.kafka.source import KafkaSource

__all__ = ["KafkaSource"]
