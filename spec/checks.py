"""Checks a spec's fields as it is made, and stores each in its hashable form."""

from typing import TYPE_CHECKING, Any

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .cells import CELL_TYPES
from .interfaces.names import module_name
from .lookaside.gain_limit import checked_limit
from .problem.constraint_checks import check_beams, check_constraints

if TYPE_CHECKING:
    from .design import Spec

MAX_COLUMNS = 128
MAX_CHANNELS = 4096
MAX_MEMORY = 2**24
MAX_CYCLES = 2**24
MAX_TRAIN_EVERY = 2**16
CONTROLS = ("none", "axi4-lite")
SAMPLES = ("complex", "real")
ARCHITECTURES = ("inline", "lookaside")
SNAPSHOTS_PER_CLOCK = (1, 2, 4, 8, 16)
_IN_HERTZ = ("lowest_frequency", "sample_rate")
_USE_LOOKASIDE = 'Set architecture = "lookaside" in [hardware]'


def check_spec(spec: "Spec") -> None:
    _check_hardware(spec)
    _check_array(spec)
    _check_adaptation(spec)
    if spec.lookaside:
        _check_lookaside(spec)
        check_beams(spec)
    else:
        _check_inline(spec)
        check_constraints(spec)


def _check_hardware(spec: "Spec") -> None:
    values.settle(
        spec,
        name=module_name(spec.name),
        sensors=values.whole("sensors", spec.sensors, 1, MAX_COLUMNS),
        taps=values.whole("taps", spec.taps, 1, MAX_COLUMNS),
        samples=values.choice("samples", spec.samples, SAMPLES),
        input_bits=values.whole("input_bits", spec.input_bits, 8, 32),
        cells=values.choice("cells", spec.cells, CELL_TYPES),
        channels=values.whole("channels", spec.channels, 1, MAX_CHANNELS),
        error_bar=values.flag("error_bar", spec.error_bar),
        freeze=values.flag("freeze", spec.freeze),
        control=values.choice("control", spec.control, CONTROLS),
        architecture=values.choice("architecture", spec.architecture, ARCHITECTURES),
        snapshots_per_clock=values.whole(
            "snapshots_per_clock", spec.snapshots_per_clock, 1, SNAPSHOTS_PER_CLOCK[-1]
        ),
        constraints=tuple(spec.constraints),
        beam_constraints=tuple(map(tuple, spec.beam_constraints)),
    )
    if spec.cycles_per_snapshot is not None:
        cycles = values.whole("cycles_per_snapshot", spec.cycles_per_snapshot, 1, MAX_CYCLES)
        values.settle(spec, cycles_per_snapshot=cycles)
    for key in ("max_coefficient", "min_forgetting", "max_forgetting"):
        if getattr(spec, key) is not None:
            values.settle(spec, **{key: values.positive(key, getattr(spec, key))})
            if not spec.steerable:
                raise InputError(
                    f'{key} is a range for run-time control. Set control = "axi4-lite" in '
                    "[hardware], or remove it."
                )


def _check_array(spec: "Spec") -> None:
    _check_columns(spec)
    for key in ("spacing", "radius", "wave_speed", "lowest_frequency", "sample_rate"):
        if (value := getattr(spec, key)) is not None:
            value = values.hertz(key, value) if key in _IN_HERTZ else value
            values.settle(spec, **{key: values.positive(key, value)})
    given = [key for key in ("spacing", "radius", "positions") if getattr(spec, key) is not None]
    if given[1:]:
        raise InputError(f"both {given[0]} and {given[1]} are given. Remove one.")
    if spec.positions is not None:
        _check_positions(spec)
    if spec.wave_speed and not given:
        raise InputError("wave_speed needs lengths in metres. Give spacing, radius or positions.")
    if spec.real:
        _check_real_array(spec)
    else:
        _check_frequencies(spec)


def _check_columns(spec: "Spec") -> None:
    if spec.columns == 1:
        raise InputError(
            "sensors = 1 with one tap leaves no weight free to adapt. Give more sensors, or set "
            "taps in [array]."
        )
    if spec.columns > MAX_COLUMNS:
        raise InputError(
            f"sensors = {spec.sensors} with taps = {spec.taps} makes {spec.columns:,} columns, and "
            f"a core can have {MAX_COLUMNS}. Give at most {MAX_COLUMNS // spec.sensors} taps, or "
            "split the band into channels."
        )


def _check_real_array(spec: "Spec") -> None:
    for key in ("frequencies", "lowest_frequency"):
        if getattr(spec, key) is not None:
            raise InputError(
                f"{key} does not apply to real samples, which cover the band from 0 to half the "
                "sample rate. Remove it, and set sample_rate in [array]."
            )
    by_angle = any(each.angle is not None for group in spec.constraint_sets for each in group)
    missing = [key for key in ("wave_speed", "sample_rate") if getattr(spec, key) is None]
    if missing and (by_angle or spec.wave_speed):
        raise InputError(
            f"real samples are steered by delays, which need {' and '.join(missing)} in [array], "
            f"with lengths in metres. Set {'them' if missing[1:] else 'it'}, or give each "
            "constraint as a row."
        )


def _check_frequencies(spec: "Spec") -> None:
    if (spec.wave_speed is None) != (spec.frequencies is None):
        raise InputError(
            "wave_speed and frequencies must be given together: with them, lengths are in metres. "
            "Give both, or neither for lengths in wavelengths."
            + ' For real samples, set samples = "real" in [hardware].'
            * bool(spec.sample_rate)
        )
    if spec.frequencies is None:
        if spec.lowest_frequency:
            raise InputError("lowest_frequency needs frequencies. Give them, or remove it.")
        return
    given: Any = spec.frequencies
    listed = values.entries(
        "frequencies", given if values.is_list(given) else [given] * spec.channels
    )
    if len(listed) != spec.channels:
        raise InputError(
            f"frequencies has {len(listed)} entries for {spec.channels} channels. "
            "Give one for each channel."
        )
    values.settle(spec, frequencies=tuple(values.hertz("frequencies", each) for each in listed))


def _check_positions(spec: "Spec") -> None:
    places = tuple(
        tuple(values.real("positions", x) for x in (each if values.is_list(each) else [each]))
        for each in values.entries("positions", spec.positions)
    )
    if len(places) != spec.sensors:
        raise InputError(
            f"positions has {len(places)} entries for {spec.sensors} sensors. "
            "Give one for each sensor."
        )
    if {len(place) for place in places} not in ({1}, {2}, {3}):
        raise InputError(
            "positions have different numbers of coordinates. Give them all as x, [x, y] or [x, "
            "y, z]."
        )
    values.settle(spec, positions=places)


def _check_adaptation(spec: "Spec") -> None:
    given = spec.forgetting
    values.settle(
        spec,
        forgetting=values.real("forgetting", spec.forgetting),
        loading=values.real("loading", spec.loading),
    )
    if not 0 < spec.forgetting <= 1:
        fault = "is too small" if 0 < given <= 1 else "is outside (0, 1]"
        raise InputError(
            f"forgetting = {given} {fault}. "
            "For a memory of about N snapshots, give 1 - 1/N, such as 0.99."
        )
    lowest, highest = spec.forgetting_range
    if not lowest <= spec.forgetting <= highest <= 1:
        raise InputError(
            f"forgetting = {spec.forgetting} and its range {lowest} to {highest} disagree. "
            "Keep min_forgetting <= forgetting <= max_forgetting <= 1."
        )
    if spec.max_snapshots is not None:
        longest = values.whole("max_snapshots", spec.max_snapshots, 1, MAX_MEMORY)
        values.settle(spec, max_snapshots=longest)
    elif highest > 1 - 1 / MAX_MEMORY:
        raise InputError(
            f"with forgetting = {highest} the words grow without limit. Set max_snapshots in "
            "[adapt] to the longest run between restarts, or lower the forgetting factor."
        )
    most = (2 ** (spec.input_bits - 1) - 1) * lowest**0.25 / spec.columns**0.5
    if spec.loading and most < 1:
        raise InputError(f"forgetting = {lowest} is too small for loading. Give 0.5 or more.")
    if spec.loading and not 1 <= spec.loading <= most:
        raise InputError(
            f"loading = {spec.loading} is out of range. Give an rms level in input LSBs from "
            f"1 to {int(most)}, or 0 for none."
        )


def _check_inline(spec: "Spec") -> None:
    lookaside_only = {
        "[[beam]]": (spec.beam_constraints, "all its beams share their constraints"),
        "train_every": (spec.train_every is not None, "it learns from every snapshot"),
        "snapshots_per_clock": (spec.snapshots_per_clock > 1, "it takes one snapshot at a time"),
        "max_noise_gain_db": (spec.limits_gain, "it never forms the weights that it would limit"),
        "weight_bits": (spec.precision.weight_bits, "it never forms its weights"),
    }
    for key, (given, reason) in lookaside_only.items():
        if given:
            raise InputError(
                f"{key} does not apply to an inline core, because {reason}. "
                f"{_USE_LOOKASIDE}, or remove {key}."
            )


def _check_lookaside(spec: "Spec") -> None:
    lanes = spec.snapshots_per_clock
    if spec.error_bar:
        raise InputError(
            "a look-aside core has no error bar, which follows a snapshot through the array: here "
            "the outputs come from the filter. Use `nullsteer analyze` to measure the error."
        )
    if lanes not in SNAPSHOTS_PER_CLOCK:
        raise InputError(f"snapshots_per_clock = {lanes} is not a power of two. Give 1 to 16.")
    if lanes > 1 and (spec.cycles_per_snapshot or 1) > 1:
        raise InputError(
            f"snapshots_per_clock = {lanes} and cycles_per_snapshot = {spec.cycles_per_snapshot} "
            "give different rates. Remove one of them."
        )
    if lanes > 1 and spec.channels > 1:
        raise InputError(
            f"snapshots_per_clock = {lanes} is for successive snapshots of one channel, which "
            "share their weights. Divide the channels among several cores instead."
        )
    if spec.max_noise_gain_db is not None:
        values.settle(spec, max_noise_gain_db=checked_limit(spec.max_noise_gain_db))
    if spec.train_every is not None:
        every = values.whole("train_every", spec.train_every, 1, MAX_TRAIN_EVERY)
        values.settle(spec, train_every=every)
        if every % lanes:
            raise InputError(
                f"train_every = {every} is not a whole number of clock cycles. "
                f"Give a multiple of snapshots_per_clock, which is {lanes}."
            )
