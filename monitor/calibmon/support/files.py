"""Reading a small file that a user has named."""

from pathlib import Path


def read_whole(path: Path, subject: str, megabytes: int) -> bytes:
    """Raises ValueError with a sentence that starts with `subject`, such as "the table"."""
    try:
        with path.open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise ValueError(f"{subject} cannot be read: {error.strerror}") from None
    if len(data) > megabytes * 2**20:
        raise ValueError(f"{subject} is larger than {megabytes} MB")
    return data
