from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

from calibmon.model.records import Batch
from calibmon.service.backend import UnavailableError
from calibmon.service.inbox import CAPACITY, LARGEST_ROUND, MAX_CALLS, Call, Delivery, Inbox


def delivery(rows, at=0, receipt=None):
    batch = Batch(["s"], np.zeros(rows, np.int32), np.zeros(rows), np.zeros(rows))
    return Delivery(batch, {"at": str(at)}, str, receipt)


def places(deliveries):
    return [int(d.positions["at"]) for d in deliveries]


def test_rounds_are_bounded_and_keep_the_order():
    inbox = Inbox()
    for at in range(3):
        inbox.feed(delivery(LARGEST_ROUND // 2, at))
    assert [places(inbox.take(0)[0]) for _ in range(3)] == [[0, 1], [2], []]


def test_a_full_inbox_refuses_a_client_and_holds_a_source_back():
    inbox = Inbox()
    inbox.feed(delivery(2 * CAPACITY))
    with pytest.raises(UnavailableError, match="try again"):
        inbox.offer(delivery(1, receipt=Future()))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(inbox.feed, delivery(1, at=1))
        with pytest.raises(TimeoutError):
            waiting.result(0.05)
        assert places(inbox.take(0)[0]) == [0]
        waiting.result(60)
    assert places(inbox.take(0)[0]) == [1]


def test_calls_are_bounded():
    inbox = Inbox()
    for _ in range(MAX_CALLS):
        inbox.offer(Call(int, Future()))
    with pytest.raises(UnavailableError, match="try again"):
        inbox.offer(Call(int, Future()))


def test_no_batch_gets_in_after_one_was_refused():
    inbox = Inbox()
    inbox.feed(delivery(CAPACITY))
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(inbox.feed, delivery(1, at=1))
        inbox.stop_feeding()
        assert isinstance(waiting.exception(60), UnavailableError)
    assert places(inbox.take(0)[0]) == [0]
    with pytest.raises(UnavailableError):
        inbox.feed(delivery(1, at=2))


def test_clients_can_be_turned_away_while_a_sources_batches_stay():
    inbox = Inbox()
    inbox.feed(delivery(1, 0))
    inbox.offer(delivery(1, 1, Future()))
    inbox.feed(delivery(1, 2))
    assert places(inbox.take_clients()) == [1]
    assert places(inbox.take(0)[0]) == [0, 2]
