"""A record batch as the broker sent it, and the messages in it.

kafka-python's own unpacking makes two objects for a message, decompresses without a bound, and
fails for good on a header name that is not UTF-8.
"""

import gzip
import io
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import lz4.frame
import zstandard
from kafka.codec import snappy_decode
from kafka.record.default_records import DefaultRecordBatch, DefaultRecordBatchBuilder

from calibmon.sources.kafka.patches import packed_records

if TYPE_CHECKING:
    from calibmon.heap.record_batches import Unpacked

LARGEST_BATCH = 64 * 2**20  # unpacked
MOST_MESSAGES = 1_000_000  # in a batch


class UnreadableError(Exception):
    """A batch that arrived intact but cannot be unpacked; reading it again would not help."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(slots=True)
class Chunk:
    first: int  # the first offset wanted; the batch may start with messages read before
    offset: int  # the batch's last offset
    size: int  # in bytes, as sent
    batch: Any  # None for offsets that hold no committed message
    epoch: int = -1  # of the leader that wrote it


def _fail(chunk: Chunk, error: UnreadableError) -> None:
    raise error


def unpack(
    chunks: Iterable[Chunk],
    enough: int = sys.maxsize,
    limit: int = LARGEST_BATCH,
    skip: Callable[[Chunk, UnreadableError], None] = _fail,
) -> "Unpacked":
    """Takes chunks until they have given `enough` bytes. Each gives all its messages or none."""
    from calibmon.heap.record_batches import BatchInfo, Unpacked  # Numba is slow to import

    taken, bodies, infos = [], [], []
    for chunk in chunks:
        if chunk.batch is None:
            continue
        try:
            batch, base = _modern(chunk.batch)
            if batch.records_count > MOST_MESSAGES:
                raise UnreadableError("too_large", f"the batch has over {MOST_MESSAGES:,} messages")
            body = _decompress(batch, limit)
        except UnreadableError as error:
            skip(chunk, error)
            continue
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            skip(chunk, UnreadableError("unreadable", f"the batch is damaged: {error}"))
            continue
        own_times = batch.timestamp_type == batch.CREATE_TIME
        time = batch.first_timestamp if own_times else batch.max_timestamp
        infos.append(BatchInfo(len(body), batch.records_count, chunk.first, base, time, own_times))
        bodies.append(body)
        taken.append(chunk)
        if (enough := enough - len(body)) <= 0:
            break
    messages, damaged = Unpacked.walk(bodies, infos)
    for place in damaged:
        skip(taken[place], UnreadableError("unreadable", "the batch is damaged: a size is wrong"))
    return messages


def _modern(batch: Any) -> tuple[Any, int]:
    """The batch in today's format, and its base offset."""
    if batch.magic >= 2:
        return batch, batch.base_offset
    records = list(batch)  # written before Kafka 0.11
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, sys.maxsize)
    for record in records:
        place = record.offset - records[0].offset
        builder.append(place, record.timestamp or 0, record.key, record.value, [])
    return DefaultRecordBatch(builder.build()), records[0].offset


def _decompress(batch: Any, limit: int) -> bytes | memoryview:
    data = packed_records(batch)
    match batch.compression_type:
        case batch.CODEC_NONE:
            return data
        case batch.CODEC_SNAPPY:  # it cannot expand more than about twentyfold
            return bytes(snappy_decode(bytes(data)))
        case batch.CODEC_GZIP:
            stream: Any = gzip.open(io.BytesIO(data))  # noqa: SIM115
        case batch.CODEC_LZ4:
            stream = lz4.frame.open(io.BytesIO(data))
        case batch.CODEC_ZSTD:
            stream = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
        case unknown:
            raise ValueError(f"unknown codec {unknown}")
    pieces, size = [], 0
    with stream:
        while piece := stream.read(2**16):
            pieces.append(piece)
            if (size := size + len(piece)) > limit:
                raise UnreadableError("too_large", f"the batch unpacks to over {limit:,} bytes")
    return b"".join(pieces)
