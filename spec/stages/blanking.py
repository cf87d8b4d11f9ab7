"""Blanking: a row that holds a sample at either limit of the ADC's codes becomes a row of zeros."""

from .base import FrontStage, Stream


class Blanking(FrontStage):
    """It follows the taps, because a row with only some taps zeroed is outside every null."""

    name = "blanking"

    @property
    def wanted(self) -> bool:
        return self.spec.blank_clipped

    @property
    def output(self) -> Stream:
        return self.input
