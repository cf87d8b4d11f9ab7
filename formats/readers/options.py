"""What a reader is told that the files do not say: the options, and a few facts of the spec."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .choices import READ_CHOICES

PAIRINGS = ("pairs", "blocks", "iiqq")  # the values of `iq` that make I and Q of real numbers

_RANGES = {"block": (1, 2**62), "raw_sensors": (1, 2**16)}
_RANGES |= dict.fromkeys(("skip_bytes", "frame_header"), (0, 2**62))
_RAW = "raw files, and this one states its own format"
_STREAMS = "raw files and single rows or columns of values"
_MEANT_FOR = {
    **dict.fromkeys(("raw_type", "byte_order", "skip_bytes", "frame_header"), _RAW),
    **dict.fromkeys(("block", "raw_sensors"), _STREAMS),
    **dict.fromkeys(("radix", "decimal"), "text that does not state it"),
    "variable": "MATLAB, .npz and HDF5 files",
    "iq": "real numbers, such as those of --raw-type s16, and packed is for an analyser's probes",
    "valid": "a logic analyser's captures",
    "unsigned": "whole numbers that are never negative",
    "swap_iq": "complex samples",
    "fast_axis": "arrays with two or more axes of time",
    "channelize": "complex samples in order of time, with a spec that has several channels",
}


class CoreInput(NamedTuple):
    """The samples that a core takes, which is all that a reader needs to know about a spec."""

    sensors: int
    channels: int
    real: bool
    input_bits: int
    audio_bins: bool  # the channels are the FFT bins of a real signal

    @property
    def parts(self) -> int:
        """The real numbers in one sample."""
        return 1 if self.real else 2


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    full_scale: float | None = None
    raw_type: str | None = None
    sensor_axis: str | None = None
    variable: str | None = None
    columns: tuple[str, ...] | None = None
    iq: str | None = None
    radix: str | None = None
    valid: str | None = None
    decimal: str | None = None
    unsigned: str | None = None
    sample_rate: float | None = None
    swap_iq: bool = False
    byte_order: str | None = None
    skip_bytes: int | None = None
    block: int | None = None
    raw_sensors: int | None = None
    fast_axis: str | None = None
    channelize: str | None = None
    frame_header: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.sensor_axis, int):
            values.settle(self, sensor_axis=str(self.sensor_axis))
        for key, value in vars(self).items():
            if value is None:
                continue
            if key in READ_CHOICES:
                values.choice(flag_of(key), value, READ_CHOICES[key])
            elif key in _RANGES:
                values.whole(flag_of(key), value, *_RANGES[key])
            elif key == "full_scale":
                values.positive(flag_of(key), value)
        if self.frame_header and not self.block:
            raise InputError(
                "--frame-header needs the length of a frame. Add --block N, the number of samples "
                "that each sensor has in one. For a single header, give --skip-bytes instead."
            )
        if self.sample_rate is not None:
            rate = values.hertz("--sample-rate", self.sample_rate)
            values.settle(self, sample_rate=values.positive("--sample-rate", rate))

    @property
    def given(self) -> list[str]:
        return [key for key, value in vars(self).items() if value]

    def axis_of_sensors(self, source: str, axes: Sequence[int]) -> int | None:
        """Return the one of `axes` that --sensor-axis names."""
        named = {None: None, "rows": axes[0], "columns": axes[-1]} | {str(n): n for n in axes}
        if self.sensor_axis not in named:
            listed = " or ".join(map(str, axes))
            raise InputError(f"{source} has no sensors on that axis. Give --sensor-axis {listed}.")
        return named[self.sensor_axis]

    def refuse_unused(self, honoured: Collection[str], source: str) -> None:
        """An option that had no effect means that the data are not what the user takes them for."""
        for key in self.given:
            if key not in honoured:
                use = f": it is for {_MEANT_FOR[key]}" if key in _MEANT_FOR else ""
                value = getattr(self, key)
                option = flag_of(key) + (f" {value}" if isinstance(value, str) else "")
                raise InputError(f"{option} does not apply to {source}{use}. Remove it.")


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")
