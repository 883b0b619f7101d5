"""Replicas that share the series through Kafka.

inputs → routing → records topic → shard → state topic. The consumer group hands out the
partitions of the records topic, and a member does each round in one transaction.
"""

from calibmon.group.replica import Replica

__all__ = ["Replica"]
