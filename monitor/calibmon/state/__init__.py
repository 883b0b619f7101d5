"""Durable state: the journal and the checkpoints, and the SQLite store that holds them."""
