"""Which settings a running service can take up."""

from pathlib import Path

from calibmon.config.loading import load
from calibmon.config.settings import Settings
from calibmon.config.tree import ConfigError

RELOADED = ("monitors", "max_pending", "tags_file", "problems")


def reread(path: Path | None, running: Settings) -> tuple[Settings, list[str]]:
    """The settings to go on with, and the keys that have changed but need a restart.

    They are `running` itself if nothing that can be reloaded has changed.
    """
    if path is None:
        raise ConfigError("this service was not started from a file, so there is none to reload")
    # A pipe would now read as empty, and so as the defaults.
    if path.exists() and not path.is_file():
        raise ConfigError(f"{path} is not a regular file, so it cannot be read again")
    loaded = load(path)
    changed = [
        key for key in Settings.model_fields if getattr(loaded, key) != getattr(running, key)
    ]
    update = {key: getattr(loaded, key) for key in changed if key in RELOADED}
    settings = running.model_copy(update=update) if update else running
    return settings, [key for key in changed if key not in RELOADED]
