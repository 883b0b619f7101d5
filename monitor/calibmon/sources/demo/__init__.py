"""Simulated streams, for the demo's own service or for Kafka."""
