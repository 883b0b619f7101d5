"""Helpers that know nothing of forecasts: quoting users' text, and optional libraries."""
