"""What the engine reports: the figures, and the snapshots that hold them."""
