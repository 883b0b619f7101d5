"""What kafka-python's producer keeps to itself: why a write is retried, and who waits for one."""

import time
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from kafka import errors

TOO_FEW = (errors.NotEnoughReplicasError, errors.NotEnoughReplicasAfterAppendError)
_RECENT = 5.0  # seconds; a refused write is tried again many times within them

# By bootstrap servers, the last topic that refused a write for too few replicas, and when.
_LACKING: dict[tuple[str, ...], tuple[str, float]] = {}


def watch(producer: Any, servers: tuple[str, ...]) -> None:
    """The library retries a refused write until its time is up, and then reports only that."""
    sender, transactions = producer._sender, producer._transaction_manager
    dispatch = sender._dispatch_error

    def dispatch_error(batch: Any, exception: Any, partition_response: Any) -> None:
        if isinstance(exception, TOO_FEW):
            _LACKING[servers] = batch.topic_partition.topic, time.monotonic()
        dispatch(batch, exception, partition_response)

    sender._dispatch_error = dispatch_error
    producer.awaited, producer.is_abandoned = WeakSet(), False
    if transactions:
        enqueue = transactions._enqueue_request

        def enqueue_request(request: Any) -> None:
            producer.awaited.add(request.result)
            enqueue(request)
            if producer.is_abandoned:
                _wake(request.result)

        transactions._enqueue_request = enqueue_request


def lacking(servers: tuple[str, ...]) -> str | None:
    """A topic of these brokers that has just refused a write for too few in-sync replicas."""
    topic, when = _LACKING.get(servers, (None, 0.0))
    return topic if time.monotonic() < when + _RECENT else None


def abandon(producer: Any) -> None:
    """Close at once. With messages still in flight, close() alone raises halfway.

    A thread that waits for a transaction's answer would wait for ever, so it gets an error.
    """
    producer.is_abandoned = True
    with suppress(errors.KafkaError):
        producer.close(timeout=0)
    producer._sender.force_close()
    producer._closed = True
    if transactions := producer._transaction_manager:
        with transactions._lock:
            awaited = list(producer.awaited)
        for result in awaited:
            _wake(result)


def _wake(result: Any) -> None:
    if not result.is_done:
        result.done(errors.KafkaTimeoutError("the producer was closed"))
