"""What a SigMF recording's captures say: where its samples lie, and when they were taken."""

from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.formats.arrays.byte_ranges import ByteRange

from .stored import Timing, lost_samples


class Captures:
    def __init__(self, name: str, document: dict[str, Any]) -> None:
        self._name, self._facts = name, document["global"]
        self._captures = document.get("captures") or [{}]
        self._annotations = document.get("annotations") or []
        self._offset = self.whole(self._facts, "core:offset")
        starts = [self.whole(each, "core:sample_start") for each in self._captures]
        # Some writers count from core:offset, as the standard asks, and others from 0.
        self._starts = [each - self._offset * (starts[0] >= self._offset) for each in starts]

    def whole(self, table: dict[str, Any], key: str, least: int = 0) -> int:
        value = table.get(key, least)
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        return values.whole(f"{self._name}: {key}", value, least, 2**64)

    def spans(self, data: ByteRange, row_bytes: int) -> list[ByteRange]:
        """Return the stretches of samples that lie between the headers."""
        headers = [self.whole(each, "core:header_bytes") for each in self._captures]
        size = data.size - sum(headers) - self.whole(self._facts, "core:trailing_bytes")
        rows, left = divmod(max(size, 0), row_bytes)
        if left:
            raise InputError(
                f"{self._name} is truncated: {size:,} bytes are not a whole number of {row_bytes}-"
                "byte snapshots. Check core:datatype and core:num_channels, or copy it again."
            )
        described = max(
            self.whole(each, "core:sample_start") + self.whole(each, "core:sample_count")
            for each in self._captures + self._annotations
        )
        if max(described - self._offset, *self._starts) > rows:
            raise InputError(
                f"{self._name} is truncated: its metadata describes {described:,} samples, and it "
                f"has {rows:,}. Copy it again."
            )
        if not any(headers[1:]):
            return [data.part(headers[0], rows * row_bytes)]
        if self._starts != sorted(self._starts):
            raise InputError(f"{self._name}: its captures are out of order. Sort them by start.")
        spans, at = [], 0
        for header, (first, end) in zip(
            headers, pairwise([0, *self._starts[1:], rows]), strict=True
        ):
            spans.append(data.part(at + header, (end - first) * row_bytes))
            at += header + spans[-1].size
        return spans

    @property
    def frequencies(self) -> list[float]:
        stated = (each.get("core:frequency") for each in self._captures)
        key = f"{self._name}: core:frequency"
        return list(dict.fromkeys(values.hertz(key, each) for each in stated if each is not None))

    @property
    def timing(self) -> Timing:
        counted = [
            (start, self.whole(each, "core:global_index"))
            for start, each in zip(self._starts, self._captures, strict=True)
            if "core:global_index" in each
        ]
        index = counted[0][1] - counted[0][0] if counted else None
        seconds = _seconds(self._captures[0].get("core:datetime"))
        return Timing(index, self._offset, seconds, lost_samples(counted))

    @property
    def warnings(self) -> list[str]:
        faults = {"was retuned": self.frequencies[1:], "lost samples": self.timing.gaps}
        return [
            f"{self._name} {fault} between captures, which are read end to end."
            for fault, found in faults.items()
            if found
        ]


def _seconds(stamp: Any) -> float | None:
    try:
        time = datetime.fromisoformat(str(stamp))
    except ValueError:
        return None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()
