"""What a user can say about a recording that its files do not."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    full_scale: float | None = None
