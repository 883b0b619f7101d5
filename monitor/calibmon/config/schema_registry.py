"""Where schemas are looked up, and how to log in there."""

from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from calibmon.config.secrets import Secret, SectionWithSecrets
from calibmon.config.tls import Tls
from calibmon.config.values import is_http_url

_NAME = r"^[A-Za-z0-9_.-]{1,200}$"


class SchemaRegistry(SectionWithSecrets):
    url: str
    """The root of a registry with Confluent's API."""
    username: str | None = Field(None, min_length=1, coerce_numbers_to_str=True)
    """For a basic login."""
    password: Secret | None = None
    """Better given in the environment or as `password_file`."""
    password_file: Path | None = None
    """A file that holds `password`."""
    token: Secret | None = None
    """For a bearer login."""
    token_file: Path | None = None
    """A file that holds `token`. It is read again for each request."""
    logical_cluster: str | None = Field(None, pattern=_NAME)
    """The registry's id at Confluent Cloud, such as lsrc-abc123, which a bearer login needs."""
    identity_pool_id: str | None = Field(None, pattern=_NAME)
    """The identity pool of that login."""
    context: str | None = Field(None, pattern=_NAME)
    """The context in which schema ids are looked up."""
    tls: Tls | None = None
    """Authorities and a client certificate for an https address."""

    @field_validator("url")
    @classmethod
    def _is_plain(cls, url: str) -> str:
        # No error quotes the address, which may hold a password.
        if "@" in url:
            raise ValueError("give the login as username and password, not in the address")
        if not is_http_url(url) or set(url) & set("?#,"):
            raise ValueError("write one address, such as https://registry.example.org")
        return url.rstrip("/")

    @field_validator("context")
    @classmethod
    def _without_dot(cls, context: str | None) -> str | None:
        return context and context.removeprefix(".")

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("a basic login needs username, and password or password_file")
        if self.username and self.token:
            raise ValueError("give a username or a token, not both")
        token = self.token.get_secret_value() if self.token else ""
        if not (token.isascii() and token.isprintable()) or " " in token:
            raise ValueError("give the token alone, without spaces or the word Bearer")
        if self.tls and not self.url.lower().startswith("https:"):
            raise ValueError("tls needs a url that starts with https://")
        return self
