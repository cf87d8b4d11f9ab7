"""Checks the fields that describe the array, and stores each in its hashable form."""

from typing import TYPE_CHECKING, Any

from nullsteer.common import values
from nullsteer.common.errors import InputError

from .gains import check_gains

if TYPE_CHECKING:
    from .definition import Problem

MAX_COLUMNS = 128
MAX_CHANNELS = 4096
SAMPLES = ("complex", "real")
_IN_HERTZ = ("lowest_frequency", "sample_rate")


def check_array(spec: "Problem") -> None:
    values.settle(
        spec,
        sensors=values.whole("sensors", spec.sensors, 1, MAX_COLUMNS),
        taps=values.whole("taps", spec.taps, 1, MAX_COLUMNS),
        samples=values.choice("samples", spec.samples, SAMPLES),
        channels=values.whole("channels", spec.channels, 1, MAX_CHANNELS),
        constraints=tuple(spec.constraints),
        beam_constraints=tuple(map(tuple, spec.beam_constraints)),
    )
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
    if spec.gains is not None:
        check_gains(spec)


def _check_columns(spec: "Problem") -> None:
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


def _check_real_array(spec: "Problem") -> None:
    for key in ("frequencies",) if spec.filterbank else ("frequencies", "lowest_frequency"):
        if getattr(spec, key) is not None:
            raise InputError(
                f"{key} does not apply to real samples, which cover the band from 0 to half the "
                "sample rate. Remove it, and set sample_rate in [array]."
            )
    by_angle = any(each.angle is not None for group in spec.constraint_sets for each in group)
    missing = [key for key in ("wave_speed", "sample_rate") if getattr(spec, key) is None]
    if missing and ((by_angle and not spec.filterbank) or spec.wave_speed):
        raise InputError(
            f"real samples are steered by delays, which need {' and '.join(missing)} in [array], "
            f"with lengths in metres. Set {'them' if missing[1:] else 'it'}, or give each "
            "constraint as a row."
        )


def _check_frequencies(spec: "Problem") -> None:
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


def _check_positions(spec: "Problem") -> None:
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
