"""All that a reader needs to know about a spec."""

from typing import NamedTuple


class CoreInput(NamedTuple):
    """The samples that a core takes."""

    sensors: int
    channels: int
    real: bool
    input_bits: int
    audio_bins: bool  # the channels are the FFT bins of a real signal

    @property
    def parts(self) -> int:
        """The real numbers in one sample."""
        return 1 if self.real else 2
