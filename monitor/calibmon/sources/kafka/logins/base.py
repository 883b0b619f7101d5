"""What the clients need of a login."""

from typing import Any, Protocol


class LoginError(OSError):
    """No credentials were to be had. The message says why and is safe to show."""


class Login(Protocol):
    def client_options(self) -> dict[str, Any]:
        """For a new client. Gets the credentials now, or raises LoginError."""

    def forget(self) -> None:
        """The brokers have refused the credentials, so get new ones next time."""
