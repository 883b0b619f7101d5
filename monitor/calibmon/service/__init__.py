"""The running service: the thread that owns the engine, and its start and stop."""
