"""Secrets, given by value, through the environment or in a file."""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import Field, SecretStr, model_validator

from calibmon.config.base import Section

Secret: TypeAlias = Annotated[SecretStr, Field(min_length=1)]


class SectionWithSecrets(Section):
    """A section in which a key `x_file` fills the secret `x`.

    Declare both `x: Secret | None = None` and `x_file: Path | None = None`, and read only `x`.
    """

    @model_validator(mode="before")
    @classmethod
    def _read_files(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        given = dict(given)
        for name in cls.model_fields:
            key = f"{name}_file"
            if key in cls.model_fields and isinstance(given.get(key), str | Path):
                if given.get(name) is not None:
                    raise ValueError(f"give {name} or {key}, not both")
                given[name] = _read(key, Path(given[key]))
        return given


def _read(key: str, path: Path) -> str:
    # The errors leave the path out: it may be the secret itself, put under the wrong key.
    try:
        secret = path.read_text("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ValueError(f"the file that {key} names cannot be read: {error.strerror}") from None
    except ValueError:
        raise ValueError(f"the file that {key} names is not UTF-8 text") from None
    if not secret:
        raise ValueError(f"the file that {key} names is empty")
    return secret
