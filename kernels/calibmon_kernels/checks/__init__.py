"""The checks, which find broken data before the watch sees them. docs/incidents.md has the method.

sides   the forecasts or the verifications alone: values that are wild, frozen or repeated
gross   errors far beyond any before, and which side has moved
ahead   the records that have no pair yet
"""
