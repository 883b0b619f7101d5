"""From a path to bytes, and from bytes in any encoding to UTF-8 lines."""

import bz2
import codecs
import gzip
import io
import lzma
import mmap
import re
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from calibmon.support.text import show
from calibmon.tables.options import EmptyTableError, ReadOptions, TableError
from calibmon.tables.unfolding import Room

Lines: TypeAlias = bytes | mmap.mmap  # UTF-8, with every line ended by a line feed

_BLOCK = 2**18
_PACKED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "packed with zstd",
    b"%PDF": "a PDF",
}
# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def map_if_plain(path: Path, options: ReadOptions) -> Lines | None:
    """A file that is ASCII lines already, without the cost of a copy in memory."""
    if options.encoding or str(path) == "-" or not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):
        return None
    is_text = re.fullmatch(rb'[\w"][\t\n -~]*', data[:4096]) and data[-1:] == b"\n"
    if is_text and data.find(b"\r") < 0 and np.frombuffer(data, np.uint8).max() < 128:
        return data
    return None


def load(path: Path) -> bytes:
    """The bytes of a file, or of standard input for `-`."""
    try:
        return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise TableError(f"cannot read {str(path)!r}: {error.strerror}") from None


def unpack(data: bytes, room: Room) -> bytes:
    for magic, opened in _PACKED.items():
        if data.startswith(magic):
            try:
                data = read_within(opened(io.BytesIO(data)), room)
            except TableError:
                raise
            except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
                raise TableError(f"the packed file is damaged or cut short: {error}") from None
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise TableError(f"the file is {what}: save the table as CSV or Parquet")
    return data


def read_within(file: Any, room: Room) -> bytes:
    whole = io.BytesIO()
    with file:
        while piece := file.read(2**20):
            room.take(whole.write(piece))
    return whole.getvalue()


def for_arrow(data: bytes | memoryview) -> Any:
    """A copy that Arrow owns.

    Its threads let go of their input a moment after a read returns. Letting go of a Python object
    takes the interpreter's lock, which aborts the process if it is exiting by then.
    """
    buffer = pa.allocate_buffer(len(data))
    memoryview(buffer).cast("B")[:] = data
    return buffer


def as_lines(data: bytes, options: ReadOptions) -> bytes:
    """UTF-8 without a byte-order mark, with every line ended by a line feed."""
    encoding = options.encoding or _wide_encoding(data)
    if encoding:
        data = _recode(data, encoding)
    elif not (data := data.removeprefix(codecs.BOM_UTF8)).isascii():
        data = _mend_utf8(data, options)
    # Files that were joined end to end have a mark at each seam.
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = _unix_lines(data)
    data = data.removesuffix(b"\x1a")  # the end-of-file character of DOS
    if not data or data.isspace():
        raise EmptyTableError("the file is empty")
    return data if data.endswith(b"\n") else data + b"\n"


def _unix_lines(data: bytes) -> bytes:
    codes = np.frombuffer(data, np.uint8)
    for start in range(0, len(codes), _BLOCK):
        block = codes[start : start + _BLOCK + 1]
        if ((block[:-1] == ord("\r")) & (block[1:] != ord("\n"))).any():
            return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # None stands alone, and one byte is found far faster than two.
    return data.replace(b"\r", b"")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > 10 * head[1 - start :: 2].count(0):
            return encoding
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise TableError(f"--encoding {show(encoding)} is not a known encoding") from None
    except UnicodeError as error:
        raise TableError(f"the file is not {encoding} ({error}): give its --encoding") from None


def _mend_utf8(data: bytes, options: ReadOptions) -> bytes:
    """Reads bytes that are not UTF-8 as Windows-1252, if they look like Western accents."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return data
    text = data.decode(errors="surrogateescape")
    # Other scripts have such bytes in long runs, and five bytes mean nothing in Windows-1252.
    if re.search("[\udc80-\udcff]{3}|[\udc81\udc8d\udc8f\udc90\udc9d]", text):
        raise TableError(
            f"line {line} is not UTF-8: give the file's --encoding, such as cp1251 or shift_jis"
        )

    def western(text: str) -> str:
        return re.sub(
            "[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text
        )

    word = re.search(r"\w{0,20}[\udc80-\udcff]+\w*", text)
    assert word
    options.note(
        f"line {line} is not UTF-8 and was read as Windows-1252, giving {show(western(word[0]))}; "
        "if that is wrong, give --encoding"
    )
    return western(text).encode()
