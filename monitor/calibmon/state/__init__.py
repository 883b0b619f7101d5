"""Durable state: the stored records, and the SQLite store that holds them."""
