"""How to log in to the brokers."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from calibmon.config.secrets import Secret, SectionWithSecrets
from calibmon.config.tls import Tls
from calibmon.config.values import is_http_url
from calibmon.support import extras

Text = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]

# For each mechanism, the keys that it needs and those that it may have.
_BY_PASSWORD = ("username", "password"), ()
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "PLAIN": _BY_PASSWORD,
    "SCRAM-SHA-256": _BY_PASSWORD,
    "SCRAM-SHA-512": _BY_PASSWORD,
    "OAUTHBEARER": (
        ("token_url", "client_id", "client_secret"),
        ("scope", "audience", "extensions", "token_ca_file"),
    ),
    "AWS_MSK_IAM": ((), ()),
}
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")  # RFC 7628


class Sasl(SectionWithSecrets):
    mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] = (
        "PLAIN"
    )
    """How to log in."""
    username: Text | None = None
    """Whom to log in as, with PLAIN and SCRAM."""
    password: Secret | None = None
    """Better given in the environment or as `password_file`."""
    password_file: Path | None = None
    """A file that holds `password`."""
    token_url: str | None = None
    """With OAUTHBEARER, the endpoint that gives tokens for client credentials."""
    client_id: Text | None = None
    """The OAuth client."""
    client_secret: Secret | None = None
    """Better given in the environment or as `client_secret_file`."""
    client_secret_file: Path | None = None
    """A file that holds `client_secret`."""
    scope: Text | None = None
    """The scopes to ask for, separated by spaces."""
    audience: Text | None = None
    """The audience to ask for, where the endpoint wants one."""
    extensions: tuple[str, ...] = ()
    """Sent to the brokers with the token, each as name=value."""
    token_ca_file: Path | None = None
    """The authorities to trust for `token_url`, in PEM, in place of the system's."""

    @field_validator("mechanism", mode="before")
    @classmethod
    def _any_case(cls, mechanism: Any) -> Any:
        return mechanism.upper() if isinstance(mechanism, str) else mechanism

    @field_validator("token_url")
    @classmethod
    def _plain_url(cls, url: str | None) -> str | None:
        # The errors leave the text out: it may hold a password.
        if url is None:
            return None
        if not is_http_url(url):
            raise ValueError("this is no URL, such as https://login.example.org/oauth2/token")
        if "@" in urlsplit(url).netloc:
            raise ValueError("give the login as client_id and client_secret, not in the URL")
        return url

    @field_validator("extensions")
    @classmethod
    def _named_values(cls, extensions: tuple[str, ...]) -> tuple[str, ...]:
        for place, extension in enumerate(extensions, 1):
            if not _EXTENSION.fullmatch(extension):
                raise ValueError(
                    f"extension {place} is not name=value, such as logicalCluster=lkc-1"
                )
        return extensions

    @model_validator(mode="after")
    def _fits_the_mechanism(self) -> Self:
        needed, optional = _KEYS[self.mechanism]
        for key, value in self:
            known = ("mechanism", *needed, *optional, *(f"{name}_file" for name in needed))
            if value and key not in known:
                raise ValueError(f"{key} does not apply to the mechanism {self.mechanism}")
        for key in needed:
            if not getattr(self, key):
                in_file = f" or {key}_file" if hasattr(self, f"{key}_file") else ""
                raise ValueError(f"give {key}{in_file}")
        if self.mechanism == "AWS_MSK_IAM":
            extras.load("botocore")
        if self.token_ca_file:
            try:
                self.token_tls()
            except ValueError:
                raise ValueError("token_ca_file cannot be read as certificates in PEM") from None
        return self

    def token_tls(self) -> Tls:
        return Tls(ca_file=self.token_ca_file)
