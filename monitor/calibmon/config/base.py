"""The base of every section of the configuration."""

from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        hide_input_in_errors=True,
    )


def first_mend(error: ValidationError) -> str:
    """For settings that come from a command's options, and so have no place in a file."""
    return error.errors(include_input=False)[0]["msg"].removeprefix("Value error, ")


def switch(value: Any) -> Any:
    """For a section that may also be `true`, with its defaults, or `false`."""
    return ({} if value else None) if isinstance(value, bool) else value
