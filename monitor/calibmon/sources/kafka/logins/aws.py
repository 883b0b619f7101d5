"""AWS_MSK_IAM, with the credentials that botocore finds and renews.

kafka-python's own mechanism looks for them anew at each connection, fails obscurely when there are
none, and needs to be told the region. Its signing is used as it is.
"""

import os
import re
import threading
from typing import Any

from kafka.net.sasl import register_sasl_mechanism
from kafka.net.sasl.abc import SaslMechanism
from kafka.net.sasl.msk import AwsMskIamClient

from calibmon.sources.kafka.logins.base import LoginError
from calibmon.support import extras

_REGION_IN_NAME = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?\.?$")


class AwsCredentials:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._session: Any = None

    def client_options(self) -> dict[str, Any]:
        self._current()
        register_sasl_mechanism("AWS_MSK_IAM", _Mechanism, overwrite=True)
        return {}

    def forget(self) -> None:
        with self._lock:
            self._session = None

    def signed_request(self, host: str) -> bytes:
        keys, configured = self._current()
        in_name = _REGION_IN_NAME.search(host)
        if not (region := in_name[1] if in_name else os.environ.get("AWS_REGION") or configured):
            raise LoginError(f"the name {host} does not tell the AWS region: set AWS_REGION")
        signer = AwsMskIamClient(host, keys.access_key, keys.secret_key, region, keys.token)
        return bytes(signer.first_message())

    def _current(self) -> tuple[Any, str | None]:
        """The keys, and the region of the profile."""
        with self._lock:
            session, self._session = (
                self._session or extras.load("botocore.session").Session(),
                None,
            )
            try:
                found = session.get_credentials()
                keys = found and found.get_frozen_credentials()
                region = session.get_config_variable("region")
            except Exception as error:  # its text may hold what a credential process printed
                raise LoginError(f"cannot get AWS credentials: {type(error).__name__}") from None
            if not keys:
                raise LoginError(
                    "found no AWS credentials: attach a role, or set AWS_PROFILE, "
                    "or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
                )
            self._session = session
            return keys, region


AWS = AwsCredentials()


class _Mechanism(SaslMechanism):  # type: ignore[misc]
    def __init__(self, host: str, **config: Any) -> None:
        self._host = host
        self._answer: bytes | None = None

    def auth_bytes(self) -> bytes:
        return AWS.signed_request(self._host)

    def receive(self, auth_bytes: bytes) -> None:
        self._answer = auth_bytes

    def is_done(self) -> bool:
        return self._answer is not None

    def is_authenticated(self) -> bool:
        return bool(self._answer)
