"""From verifications as they come to one for each forecast: shifted, summed, capped or late.

This is plain Python and NumPy, so the engine and the commands for files share it.
"""
