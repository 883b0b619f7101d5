"""Carries the whole state from a single replica's store into a group, or back."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from kafka import TopicPartition, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.group.loader import Loader
from calibmon.group.routing import READS, partition_of
from calibmon.group.shard import HEAD, Shard
from calibmon.group.telling import JUDGE
from calibmon.group.topics import ensure_topics, wanted
from calibmon.group.upgrade import take_note
from calibmon.group.writer import Outgoing, Writer
from calibmon.model.records import SIDES
from calibmon.sources.kafka.positions import earlier, of_side, resume
from calibmon.sources.kafka.survey import take_survey
from calibmon.state.ledger import Ledger
from calibmon.state.store import FILE_NAME, Store, StoreError
from calibmon.telemetry import Telemetry

LONGEST_TRANSACTION = 900.0  # seconds; the most that brokers allow by default


def to_group(settings: Settings, kafka: KafkaSettings) -> int:
    """Copy the store in one transaction, and return the number of streams."""
    if not (path := settings.state_dir / FILE_NAME).exists():
        raise StoreError(f"there is no {path} to carry over")
    numbers = range(kafka.group.partitions)
    with (
        closing(Store(settings.state_dir)) as store,
        closing(Loader(lambda: settings, kafka)) as loader,
        # Always of this name, so that a second try ends what an interrupted one left open.
        closing(Writer(kafka, "migrate", LONGEST_TRANSACTION)) as writer,
    ):
        _require_stopped(loader.admin, kafka)
        ensure_topics(loader.admin, kafka)
        homes = [TopicPartition(kafka.state_topic, number) for number in numbers]
        if any(loader.written_since(home, 0) for home in homes):
            raise StoreError(
                f"the group {kafka.group_id} has state already. Nothing was changed. Choose a new "
                f"group_id, or delete the topics {' and '.join(wanted(kafka))}."
            )
        whole = Ledger(settings, store.records())
        series: list[list[str]] = [[] for _ in numbers]
        for name in whole.engine.series():
            series[partition_of(name, len(numbers))].append(name)

        def messages() -> Iterator[Outgoing]:
            # A replica that starts too soon then waits for this transaction on every partition.
            yield from (Outgoing(home, HEAD.encode(), None) for home in homes)
            for number in numbers:
                shard = Shard(settings, number, {})
                shard.ledger.adopt(whole.export(series[number]))
                if number == JUDGE:
                    shard.ledger.adopt_documents(whole)
                for side in SIDES:
                    if READS[side] == number:
                        shard.advance(of_side(store.positions(), kafka, side))
                yield from shard.changes()

        writer.commit(messages(), {}, None)
        return len(whole.engine.snapshot().streams)


def to_single(settings: Settings, kafka: KafkaSettings) -> int:
    """Copy a stopped group's state into a new store, and return the number of streams."""
    if (path := settings.state_dir / FILE_NAME).exists():
        raise StoreError(f"{path} exists. Move it away, or set another state_dir.")
    whole, positions, telemetry = Ledger(settings, {}), dict[str, str](), Telemetry()
    notes = []  # of an upgrade that was not completed
    with closing(Loader(lambda: settings, kafka)) as loader:
        _require_stopped(loader.admin, kafka)
        survey = take_survey(loader.admin, wanted(kafka))
        if survey.problem:
            raise StoreError(f"cannot read the group's state: {survey.problem}")
        for number in range(survey.counts[kafka.state_topic]):
            shard = loader.load(number)
            # Records that were forwarded but not yet applied count as read.
            if span := survey.spans.get(shard.source):
                offset = resume(shard.positions, {shard.source: span}, telemetry)[shard.source]
                for chunks in loader.read(shard.source, offset):
                    shard.consume(chunks, span, telemetry)
            notes.append(take_note(shard) or {})
            whole.adopt(shard.ledger.export(shard.ledger.engine.series()))
            if number == JUDGE:
                whole.adopt_documents(shard.ledger)
            for side in SIDES:
                if READS[side] == number:
                    positions |= of_side(shard.positions, kafka, side)
        _require_stopped(loader.admin, kafka)
    for note in notes:
        positions |= earlier(note, positions)
    with closing(Store(settings.state_dir)) as store:
        store.records()
        store.save(whole.changes(), positions)
    return len(whole.engine.snapshot().streams)


def _require_stopped(admin: Any, kafka: KafkaSettings) -> None:
    for _ in range(30):  # a coordinator that is being set up or moved cannot tell yet
        try:
            group = admin.describe_groups([kafka.group_id])[kafka.group_id]
        except errors.RetriableError as error:
            group = {"error": str(error), "members": []}
        if group["members"]:
            raise StoreError(
                f"the group {kafka.group_id} is running. Stop every replica first; one that was "
                "killed counts until its session has timed out."
            )
        if not group["error"] or "GroupIdNotFound" in group["error"]:
            return
        time.sleep(0.5)
    raise StoreError(f"cannot tell whether the group is running: {group['error']}")
