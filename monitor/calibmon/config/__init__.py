"""The configuration: its sections, and loading it from a file and the environment."""
