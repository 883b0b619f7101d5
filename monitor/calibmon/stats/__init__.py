"""The mathematics, and the public API over it."""
