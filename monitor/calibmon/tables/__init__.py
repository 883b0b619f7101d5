"""Reads tables as people save them, and says so wherever it had to assume something."""
