"""The command line. Each command has a module, which is imported only when it is needed."""

from calibmon.cli.app import main

__all__ = ["main"]
