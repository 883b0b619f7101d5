"""Joins records, updates windows and alerts, and shows a snapshot. It knows no source."""
