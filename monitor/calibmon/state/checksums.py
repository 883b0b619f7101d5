"""The checksums by which damaged or lost state is noticed."""

from collections.abc import Iterable, Mapping

from crc32c import crc32c


def checksum_of(value: bytes | memoryview, key: str = "") -> int:
    # Getting the GIL back takes longer than the checksum does.
    return crc32c(value, crc32c(key.encode()), gil_release_mode=0)


class Checksums:
    """Of keyed values. Their sum shows one that is lost, altered or out of date."""

    def __init__(self, values: Iterable[tuple[str, bytes]] = ()) -> None:
        self.by_key = {key: checksum_of(value, key) for key, value in values}
        self.total = sum(self.by_key.values())

    def total_after(self, changes: Mapping[str, bytes | None]) -> int:
        """What `total` would be after these changes, in which None deletes."""
        fresh = sum(checksum_of(value, key) for key, value in changes.items() if value is not None)
        return self.total + fresh - sum(self.by_key.get(key, 0) for key in changes)

    def update(self, changes: Mapping[str, bytes | None]) -> None:
        for key, value in changes.items():
            self.total -= self.by_key.pop(key, 0)
            if value is not None:
                self.by_key[key] = checksum_of(value, key)
                self.total += self.by_key[key]
