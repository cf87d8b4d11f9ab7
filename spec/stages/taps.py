"""The tapped delay line. Column j q + m of its output is sensor m, delayed by j snapshots."""

from .base import FrontStage, Stream


class Taps(FrontStage):
    name = "taps"

    @property
    def wanted(self) -> bool:
        return self.spec.taps > 1

    @property
    def output(self) -> Stream:
        return self.input._replace(numbers=self.input.numbers * self.spec.taps)

    @property
    def delay(self) -> int:
        """The constraints hold the wanted signal to the middle tap."""
        return self.spec.taps // 2

    @property
    def memory(self) -> int:
        return self.spec.taps - 1
