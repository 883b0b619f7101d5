"""Making kafka-python clients, and saying in plain words why one has failed."""

import logging
import re
from collections.abc import Callable
from typing import Any

from kafka import KafkaProducer, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.logins import LoginError, login_for
from calibmon.sources.kafka.patches import producers
from calibmon.sources.kafka.patches.connections import TIMEOUTS, Network, broker_of
from calibmon.support.text import printable

DEFAULTS = {
    "bootstrap_timeout_ms": 10_000,
    "request_timeout_ms": 20_000,
    "reconnect_backoff_max_ms": 2_000,
}
_TOKEN = re.compile(r"[\w.+=%-]{60,}")  # in case a broker quotes one
_MENDS: dict[str | None, str] = {
    "OAUTHBEARER": "that kafka.sasl gets a token with the issuer and audience that they expect",
    "AWS_MSK_IAM": "the AWS credentials, their right to kafka-cluster:Connect, and the clock",
}


class ConnectError(OSError):
    """No client could be made. The message says why and is safe to show."""


def connect(client_class: Callable[..., Any], kafka: KafkaSettings, **options: Any) -> Any:
    """A connected KafkaConsumer, KafkaProducer or KafkaAdminClient, or ConnectError."""
    # The library logs every retry as an error. Callers report the cause once instead.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    network, login = Network(), None
    try:
        options = kafka.client_options() | DEFAULTS | options
        if kafka.sasl and (login := login_for(kafka.sasl)):
            options |= login.client_options()
        client = client_class(kafka_client=network, **options)
        if isinstance(client, KafkaProducer):
            producers.watch(client, kafka.bootstrap_servers)
        return client
    except (errors.KafkaError, LoginError, ValueError) as error:
        cause = network.give_up(error)
        if login and isinstance(cause, errors.SaslAuthenticationFailedError):
            login.forget()
        raise ConnectError(explain(cause, kafka, every_server=True)) from None


def explain(error: BaseException, kafka: KafkaSettings, every_server: bool = False) -> str:
    """What went wrong and where to mend it, without any secret."""
    if isinstance(error, ConnectError | LoginError):
        return str(error)
    servers, broker = kafka.bootstrap_servers, broker_of(error)
    where = f"Kafka at {','.join(servers)}"
    if broker and not every_server and (broker,) != servers:
        where = f"the Kafka broker at {broker}"
    text = str(error).removeprefix("KafkaConnectionError: ")[:300]
    if isinstance(error, errors.SaslAuthenticationFailedError):
        mend = _MENDS.get(
            kafka.sasl.mechanism if kafka.sasl else None, "the username and password in kafka.sasl"
        )
        return f"{where} refused the credentials: check {mend}{_brokers_reason(error, kafka)}"
    if isinstance(error, errors.InvalidSessionTimeoutError):
        return (
            f"the brokers refuse a session timeout of {kafka.group.session_timeout_seconds:g} s: "
            "set kafka.group.session_timeout_seconds between their group.min.session.timeout.ms "
            "and group.max.session.timeout.ms, by default 6 s and 1,800 s"
        )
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
        return "a partition has no leader"
    if isinstance(error, errors.LogTruncationError):
        return f"the log of {', '.join(sorted({p.topic for p in error.divergent_offsets}))} was cut"
    if topic := isinstance(error, (*TIMEOUTS, *producers.TOO_FEW)) and producers.lacking(servers):
        return (
            f"{where} takes no writes to {topic}, which has too few in-sync replicas: bring its "
            "brokers back, or lower its min.insync.replicas"
        )
    if isinstance(error, (*TIMEOUTS, errors.NodeNotReadyError)):
        return f"{where} does not answer"
    return f"{where}: {text if isinstance(error, errors.KafkaError) else repr(error)[:300]}"


def _brokers_reason(error: BaseException, kafka: KafkaSettings) -> str:
    reason = str(error).rpartition("SaslAuthenticationFailedError: ")[2]
    for secret in (kafka.sasl.password, kafka.sasl.client_secret) if kafka.sasl else ():
        reason = reason.replace(secret.get_secret_value(), "…") if secret else reason
    reason = _TOKEN.sub("…", reason)
    return f" (it says: {printable(reason[:300])})" if reason not in ("", "None") else ""
