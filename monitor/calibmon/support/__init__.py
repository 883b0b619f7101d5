"""Helpers that know nothing of forecasts: users' text, small files and optional libraries."""
