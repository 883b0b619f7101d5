"""The configuration: its sections, and loading it from a file and the environment."""

from calibmon.config.loading import load
from calibmon.config.settings import Settings
from calibmon.config.tree import ConfigError

__all__ = ["ConfigError", "Settings", "load"]
