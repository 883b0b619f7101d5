"""The container's health check: exits with 0 if /healthz answers 200, with or without TLS."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection


def main() -> str | None:
    host, _, port = os.environ["CALIBMON_LISTEN"].rpartition(":")
    host = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host)
    # The certificate bears the service's public name, and the request carries no secret.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    failures = []
    for connection in (
        HTTPConnection(f"{host}:{port}", timeout=4),
        HTTPSConnection(f"{host}:{port}", timeout=4, context=context),
    ):
        try:
            connection.request("GET", "/healthz")
            response = connection.getresponse()
            return None if response.status == 200 else response.read().decode(errors="replace")
        except (OSError, HTTPException) as error:
            failures.append(error)
    return f"no answer from {host}:{port}: {failures[0]}"


if __name__ == "__main__":
    sys.exit(main())
