"""Sharding for the index partitions that the whole fleet writes to, so that none is throttled."""

import zlib
from dataclasses import dataclass


@dataclass(frozen=True)
class Shards:
    """A set of partitions. `count` must not change, since stored items stay where they were written."""

    name: str
    count: int

    def of(self, member: str) -> str:
        return f"{self.name}#{zlib.crc32(member.encode()) % self.count}"

    @property
    def partitions(self) -> list[str]:
        return [f"{self.name}#{number}" for number in range(self.count)]
