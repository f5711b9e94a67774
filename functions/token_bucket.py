"""A token bucket whose state can be stored in a table item."""

from pydantic import BaseModel


class TokenBucket(BaseModel):
    """Allows `burst` events at once, then one each `every_s`. The bucket is full again at `full_s`."""

    burst: int
    every_s: float
    full_s: float = 0

    @property
    def ready_s(self) -> float:
        return self.full_s - (self.burst - 1) * self.every_s

    def spend(self, now_s: float) -> None:
        self.full_s = max(self.full_s, now_s) + self.every_s
