"""Making kafka-python clients, and saying in plain words why one has failed."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from kafka import errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.wire import Frames, receive

DEFAULTS = {
    "bootstrap_timeout_ms": 10_000,
    "request_timeout_ms": 20_000,
    "reconnect_backoff_max_ms": 2_000,
}
_LOGIN = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_TIMEOUTS = (errors.KafkaTimeoutError, errors.RequestTimedOutError, TimeoutError)


class ConnectError(OSError):
    """No client could be made. The message says why and is safe to show."""


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    """Keeps the cause of a failed connection, which kafka-python only logs."""

    cause: BaseException | None = None
    greeted = False

    async def _connect(self, node: Any, conn: Any, **options: Any) -> None:
        def connection_made(transport: Any) -> None:
            type(conn).connection_made(conn, transport)
            conn.parser.receive_bytes = Frames(conn.parser).receive

        conn.connection_made = connection_made
        await super()._connect(node, conn, **options)
        self.greeted |= conn.init_future.succeeded()
        # The last try before a deadline times out, and would hide what the others found.
        cause = conn.init_future.exception
        if not (self.cause and (isinstance(cause, _TIMEOUTS) or "timed out" in str(cause))):
            self.cause = cause
        if isinstance(self.cause, _LOGIN) or "CERTIFICATE_VERIFY_FAILED" in str(self.cause):
            self._auth_failures[node.node_id] = self.cause  # ends the retries, which cannot help

    async def _build_transport(self, node: Any, **options: Any) -> Any:
        transport = await super()._build_transport(node, **options)
        transport._sock_recv = partial(receive, transport._sock)
        return transport


def connect(client_class: Callable[..., Any], kafka: KafkaSettings, **options: Any) -> Any:
    """A connected KafkaConsumer, KafkaProducer or KafkaAdminClient, or ConnectError."""
    # The library logs every retry as an error. Callers report the cause once instead.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    made: list[Any] = []

    def net_client(**config: Any) -> Any:
        net = NetworkSelector(**config)
        connections = _Connections(net, **config)
        # kafka-python 3.0.13 accepts this option but does not pass it on.
        creates = config.get("allow_auto_create_topics", False)
        connections.cluster.config["allow_auto_create_topics"] = creates
        made.append(KafkaNetClient(net, connections))
        return made[0]

    try:
        return client_class(kafka_client=net_client, **kafka.client_options() | DEFAULTS | options)
    except (errors.KafkaError, ValueError) as error:
        cause = error
        for client in made:  # a constructor that fails leaves its thread running
            cause = client._manager.cause or error
            if client._manager.greeted and not kafka.sasl:
                cause = errors.KafkaConnectionError("after the greeting, as if it wanted a login")
            with suppress(Exception):
                client.close()
        raise ConnectError(explain(cause, kafka)) from None


def explain(error: BaseException, kafka: KafkaSettings) -> str:
    """What went wrong and where to mend it, without any secret."""
    if isinstance(error, ConnectError):
        return str(error)
    where = f"Kafka at {','.join(kafka.bootstrap_servers)}"
    text = str(error).removeprefix("KafkaConnectionError: ")[:300]
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return f"{where} refused the credentials: check the username and password in kafka.sasl"
    if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        return f"{where} does not offer this login on that port: check kafka.sasl.mechanism"
    if isinstance(error, errors.TopicAuthorizationFailedError):
        topics = error.args[0] if error.args and isinstance(error.args[0], set) else ["a topic"]
        return f"not authorized to use {', '.join(sorted(topics))}: check the ACLs"
    if isinstance(error, errors.GroupAuthorizationFailedError):
        return f"not authorized to use the group {kafka.group_id}: grant Read on it"
    if isinstance(error, errors.TransactionalIdAuthorizationFailedError):
        return f"not authorized to use the transactional ids {kafka.group_id}-*: grant Write"
    if isinstance(error, errors.CommitFailedError | errors.ProducerFencedError):
        return "this replica was silent for too long, and its round was refused"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"the certificate of {where} is not trusted: check kafka.tls.ca_file ({text})"
    if isinstance(error, errors.KafkaConnectionError | errors.InvalidReceiveError):
        if any(sign in text for sign in ("ECONNREFUSED", "UNREACH", "DNS", "timed out")):
            return f"cannot reach {where}: {text}"
        return f"{where} hung up: it is down, or kafka.tls and kafka.sasl do not fit ({text})"
    if isinstance(error, errors.UnknownBrokerIdError):
        return f"{where} has a partition without a leader"
    if isinstance(error, (*_TIMEOUTS, errors.NodeNotReadyError)):
        return f"{where} does not answer"
    return f"{where}: {text if isinstance(error, errors.KafkaError) else repr(error)[:300]}"
