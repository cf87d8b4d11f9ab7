"""The one factor between a recording's units and ADC codes."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.arrays import Numbers
from nullsteer.common.notices import notices
from nullsteer.golden.stages.blanking import at_limits
from nullsteer.spec import Spec

from .levels import Levels


def choose_scale(levels: Levels, spec: Spec, full_scale: float | None) -> float:
    """Return the input's units for each code."""
    top = 2 ** (spec.input_bits - 1)
    if full_scale is not None:
        return full_scale / top
    if levels.whole and -top <= levels.low and levels.high < top:
        return 1.0
    # Codes that were divided by 32768, or shifted to the top of a wider word, lose nothing.
    step = 2.0 ** math.ceil(math.log2(max(levels.high / (top - 1), -levels.low / top)))
    steps = (block.view(float) / step for block in levels.samples.blocks())
    if all(np.array_equal(each, np.rint(each)) for each in steps):
        return step
    if spec.blank_clipped:  # both peaks must reach the limits if they are clipped, and else neither
        return levels.peak / (top if levels.rails else top - 2)
    return levels.peak / (top - 1)


def blanking_advice(levels: Levels, scale: float, spec: Spec) -> str:
    """Return what `blank_clipped` can do about the recording's own clipping."""
    seen = at_limits(np.array(list(levels.rails)) / scale, spec.input_bits).all()
    advice = " Or set blank_clipped = true in [adapt] to leave those snapshots out."
    misses = (
        f" blank_clipped acts only at the limits of {spec.input_bits}-bit codes: set input_bits to "
        f"the converter's width, or give --full-scale {levels.peak:.6g}."
    )
    return advice * (not spec.blank_clipped) + misses * (not seen)


def describe_scale(
    levels: Levels, scale: float, spec: Spec, full_scale: float | None
) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings about a scale."""
    notes, warnings, top = [], {}, scale * 2 ** (spec.input_bits - 1)
    if scale != 1:
        notes.append(
            f"scaled by {1 / scale:.6g} to fit {spec.input_bits} bits: the peak is "
            f"{levels.peak:.6g}, and full scale is {top:.6g}"
            + (" (--full-scale overrides it)." if full_scale is None else ".")
        )
    if levels.beyond:
        warnings["clipping"] = (
            f"clipping: {levels.beyond:,} values lie beyond --full-scale {full_scale:g}. "
            f"Raise it to {levels.peak:.6g} to keep them"
            + ", or set blank_clipped = true in [adapt] to leave their snapshots out"
            * (not spec.blank_clipped)
            + "."
        )
    if 0 < levels.typical < scale / 2:
        warnings["too-quiet"] = (
            f"most values round to zero: they are about {levels.typical:.3g}, and one code is "
            f"{scale:.3g}. Lower --full-scale, or raise input_bits."
        )
    if spec.loading and scale != 1 and full_scale is None:
        warnings["loading-scale"] = (
            f"loading = {spec.loading:g} is in input LSBs, and this file was scaled by its own "
            "peak, so the same loading has a different effect on each file. Give the converter's "
            f"--full-scale ({top:.6g} was used), or use max_noise_gain_db, which needs no level."
        )
    return notes, notices(warnings)


def to_codes(block: NDArray[Any], scale: float, spec: Spec) -> Numbers:
    top = 2 ** (spec.input_bits - 1)
    parts = np.clip(np.asarray(block, spec.dtype).view(float), -top * scale, (top - 1) * scale)
    parts /= scale
    return np.rint(parts, out=parts).view(spec.dtype)
