"""Bröcker's uniform reliability test, for archives and for live forecasts."""
