"""Where records come from, other than HTTP: Kafka and the demo's simulation."""
