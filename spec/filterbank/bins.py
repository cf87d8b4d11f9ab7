"""The spec of the core inside a filter bank, in which each bin is a channel."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np

from nullsteer.common import values
from nullsteer.common.errors import InputError
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.checks import MAX_PERIOD

from .formats import bin_growth_bits
from .settings import Filterbank

_WIDEST_BIN, _WIDEST_INPUT = 32, 28


@dataclass(frozen=True, kw_only=True)
class BinSpec(Spec):
    """It remembers the spec that it came from, for the registers and for messages."""

    around: Spec

    @property
    def whole(self) -> Spec:
        return self.around

    def stream_snapshots(self, rows: int) -> int:
        return rows * bank_of(self).hop // self.channels

    def stream_cycles(self, cycles: int) -> int:
        return max(-(-cycles * self.channels // bank_of(self).hop), fewest_cycles(self.around))


def bank_of(spec: Spec) -> Filterbank:
    assert spec.whole.filterbank is not None
    return spec.whole.filterbank


def fewest_cycles(spec: Spec) -> int:
    """A transform takes a word in each clock cycle. Each bin of real samples takes two."""
    return bank_of(spec).overlap + spec.real


def bin_frequencies(spec: Spec) -> tuple[float, ...] | None:
    """Return each bin's frequency in Hz, in FFT order, if the spec gives enough to know it."""
    size = bank_of(spec).size
    if spec.real and spec.sample_rate and spec.wave_speed:
        return tuple(np.fft.rfftfreq(size) * spec.sample_rate)
    if not spec.frequencies:
        return None
    return tuple(spec.frequencies[0] + np.fft.fftfreq(size) * (spec.sample_rate or 0))


def bin_spec(spec: Spec) -> BinSpec:
    bank = bank_of(spec)
    _check(spec, bank)
    bins, cycles, period = bank.bins(spec.real), spec.cycles_per_snapshot, spec.weight_period
    fields = {field.name: getattr(spec, field.name) for field in dataclasses.fields(Spec)}
    fields |= {
        "filterbank": None,
        "channels": bins,
        "samples": "complex",
        "sample_rate": None,
        "frequencies": bin_frequencies(spec),
        "input_bits": spec.input_bits + bin_growth_bits(bank, spec.real),
        "blank_clipped": False,
        "cycles_per_snapshot": cycles and cycles * bank.hop // bins,
        "weight_period": period and period // bank.hop * bins,
    }
    try:
        return BinSpec(**fields, around=spec)
    except InputError as error:
        raise InputError(re.sub(r"\bchannel", "bin", str(error))) from None


def _check(spec: Spec, bank: Filterbank) -> None:
    refused = {
        "channels": (spec.channels > 1, "its bins are the core's channels"),
        "taps": (spec.taps > 1, "its bins already follow the frequency"),
        "snapshots_per_clock": (spec.snapshots_per_clock > 1, "it takes one snapshot at a time"),
        "error_bar": (spec.error_bar, "the bins' error bars do not pass through its synthesis"),
    }
    for key, (given, reason) in refused.items():
        if given:
            raise InputError(
                f"{key} does not apply with [filterbank], because {reason}. Remove {key}."
            )
    most = min(_WIDEST_INPUT, _WIDEST_BIN - bin_growth_bits(bank, spec.real))
    if spec.input_bits > most:
        raise InputError(
            f"input_bits = {spec.input_bits} is too wide for a filter bank of size {bank.size}, "
            f"whose words grow. Give at most {most}."
        )
    if (spec.cycles_per_snapshot or fewest_cycles(spec)) < fewest_cycles(spec):
        raise InputError(
            f"cycles_per_snapshot = {spec.cycles_per_snapshot} cannot be met: {bank.overlap} "
            "frames cover each snapshot, and a transform takes one word per clock cycle. Set "
            f"cycles_per_snapshot = {fewest_cycles(spec)} or more."
        )
    if spec.weight_period is not None:
        period = values.whole("weight_period", spec.weight_period, 1, MAX_PERIOD // bank.overlap)
        values.settle(spec, weight_period=period)
        if period % bank.hop:
            raise InputError(
                f"weight_period = {period} is not a whole number of frames, which begin every "
                f"{bank.hop} snapshots. Give a multiple of {bank.hop}, such as "
                f"{period + -period % bank.hop}."
            )
