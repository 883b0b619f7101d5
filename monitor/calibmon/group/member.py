"""One spell in the group, from joining until anything fails. Its rounds do a replica's work."""

import logging
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress

from kafka import TopicPartition, errors

from calibmon.group import upgrade
from calibmon.group.context import Context
from calibmon.group.forwarder import Forwarder
from calibmon.group.membership import Assignment, Membership
from calibmon.group.restorer import Restorer
from calibmon.group.shard import Shard
from calibmon.group.topics import changed_count
from calibmon.group.writer import Outgoing, Writer
from calibmon.sources.kafka.positions import (
    Span,
    position,
    report_gap,
    resume,
    saved_epoch,
    saved_offsets,
)

log = logging.getLogger(__name__)

GIVE_UP_AFTER = 20.0  # seconds without the brokers


class Member:
    def __init__(self, context: Context) -> None:
        self._context, self._kafka, self._share = context, context.kafka, context.share
        self.active: dict[int, Shard] = {}  # known to be up to date under this assignment
        self._assignment: Assignment | None = None
        self._company: upgrade.Company | None = None  # under this assignment
        self._loading: dict[int, tuple[Assignment, Future[Shard | None]]] = {}
        self._spans: dict[TopicPartition, Span] = {}  # of the active shards' records
        self._forwarded: list[Outgoing] = []
        self._surveyed_at = time.monotonic()
        # A dead replica's open transaction holds up the others until it times out.
        timeout = min(max(self._kafka.group.session_timeout_seconds, 5), 60)
        with ExitStack() as clients:
            self._writer = Writer(self._kafka, context.name, timeout)
            clients.callback(self._writer.close)
            self._restorer = Restorer(context.settings, self._kafka, context.wake)
            clients.callback(self._restorer.close)
            self._membership = Membership(self._kafka, context.assignor)
            clients.callback(self._membership.close)
            self._forwarder = Forwarder(context)
            clients.callback(self._forwarder.stop)
            self.close = clients.pop_all().close

    def unready(self) -> str | None:
        if not self._assignment:
            return "the group is assigning the partitions"
        if left := len(self._assignment.numbers) - len(self.active):
            return f"restoring {left} of {len(self._assignment.numbers)} partitions"
        return self._forwarder.unready()

    def stalled(self) -> str | None:
        return self._forwarder.stalled()

    def owns(self, number: int) -> bool:
        return bool(self._assignment and number in self._assignment.numbers)

    def work(self) -> bool:
        """The first half of a round, in memory. False while the group is assigning."""
        # Only new clients go back to the bootstrap servers, but a blip is not worth a rebalance.
        if self._context.watcher.survey:
            self._surveyed_at = time.monotonic()
        elif time.monotonic() > self._surveyed_at + GIVE_UP_AFTER:
            raise errors.NodeNotReadyError
        try:
            assignment, chunks = self._membership.poll()
        except errors.LogTruncationError as error:
            for partition, cut in error.divergent_offsets.items():
                self._go_back(partition, cut.offset if cut else 0)
            return True
        except errors.OffsetOutOfRangeError as error:
            self._go_back(next(iter(error.args[0])), 0)
            return True
        if assignment is not self._assignment:
            self._reassign(assignment)
            chunks = {}
        if not assignment:
            return False
        # 1. Apply what has come for the shards' own series.
        for partition, fetched in chunks.items():
            shard = self.active[partition.partition]
            shard.consume(fetched, self._spans[partition], self._context.telemetry)
        if (survey := self._context.watcher.survey) and (company := self._meet()):
            # 2. Put newly loaded shards to work.
            self._activate(assignment, company)
            # 3. Decode the inputs that fall to this replica, and address them by series.
            self._forwarded += self._forwarder.forward(survey, self.active, company)
        return True

    def save(self) -> None:
        """The second half: state, positions and forwarded records go in one transaction."""
        assert self._assignment
        if changed := [shard for shard in self.active.values() if shard.unsaved]:
            messages, self._forwarded = self._forwarded, []
            positions: dict[str, str] = {}
            for shard in changed:
                messages += shard.changes()
                positions |= shard.own_positions()
            # Every shard has an offset in the records topic, so none is saved unfenced.
            offsets = saved_offsets(positions, {**self._spans, **self._forwarder.spans})
            ends = self._writer.commit(messages, offsets, self._assignment.membership)
            for shard in changed:
                shard.end, shard.unsaved = ends[shard.home], False
        shards = self.active.values()
        self._share.saved = {k: v for s in shards for k, v in s.own_positions().items()}

    def _reassign(self, assignment: Assignment | None) -> None:
        self._forwarder.stop()
        self._assignment, self._company, self.active, self._spans = assignment, None, {}, {}
        if assignment:  # until then the streams stay on show, as most of them will stay here
            self._restorer.wanted = assignment.numbers
            self._share.keep_only(assignment.numbers)
            self._context.publisher.publish(self._share.publish)
            generation = assignment.membership.generation_id
            numbers = sorted(assignment.numbers)
            log.info("partitions assigned", extra={"partitions": numbers, "generation": generation})

    def _meet(self) -> upgrade.Company | None:
        # A coordinator that is moving is asked again in a later round, which costs no rebalance.
        with suppress(errors.RetriableError):
            self._company = self._company or upgrade.meet(self._restorer.admin, self._kafka)
        return self._company

    def _activate(self, assignment: Assignment, company: upgrade.Company) -> None:
        shards, loaded = self._share.shards, []
        for number, (asked_under, result) in list(self._loading.items()):
            if result.done():
                del self._loading[number]
                if (shard := result.result()) and number in assignment.numbers:
                    if shard.partitions != self._kafka.group.partitions:
                        raise changed_count(
                            "the state was saved with", shard.partitions, self._kafka
                        )
                    shards[number] = shard
                    # Otherwise it may have had another owner meanwhile, and is checked again.
                    if asked_under is assignment:
                        loaded.append(shard)
        # One that finds no leader waits for a later round, which costs no rebalance.
        if loaded and (survey := self._context.watcher.fresh(30)):
            for shard in loaded:
                if not (span := survey.spans.get(shard.source)):
                    continue
                own = {shard.source: span}
                offset = resume(shard.positions, own, self._context.telemetry)[shard.source]
                self._read(
                    shard, span, offset, saved_epoch(shard.positions, shard.source, span, offset)
                )
                shard.begin(company.is_upgrading)
                upgrade.follow(shard, company, survey.inputs())
        waiting = assignment.numbers - self.active.keys() - self._loading.keys()
        for number in sorted(waiting, key=lambda n: (n not in shards, n)):  # quick ones first
            self._loading[number] = assignment, self._restorer.submit(number, shards.get(number))

    def _read(self, shard: Shard, span: Span, offset: int, epoch: int) -> None:
        shard.advance(position(shard.source, span, offset, epoch))
        self._membership.read_from(shard.source, offset, epoch)
        self._spans[shard.source], self.active[shard.number] = span, shard

    def _go_back(self, partition: TopicPartition, cut: int) -> None:
        """The records topic has lost its end, as when a leader that was behind is elected."""
        survey = self._context.watcher.fresh(30)
        span = survey.spans.get(partition) if survey else None
        if not span or span.topic_id != self._spans[partition].topic_id:
            raise errors.LeaderNotAvailableError(partition)
        offset, detail = max(cut, span.start), "the log was cut, and may have grown back"
        report_gap(self._context.telemetry, partition, "truncated", detail, offset)
        self._read(self.active[partition.partition], span, offset, -1)
