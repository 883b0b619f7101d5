"""Incidents as people and programs see them."""

from calibmon.incidents.incident import Incident

__all__ = ["Incident"]
