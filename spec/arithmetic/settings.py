"""The integers that set a core's problem: built in, or written to its registers at run time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.errors import InputError
from nullsteer.spec.design import Constraint, Spec
from nullsteer.spec.reduction import reduce_constraints

from .formats import CordicFormats, Formats, cordic_gain, formats_of


@dataclass(frozen=True, eq=False)
class Settings:
    """Quantised constraints and forgetting."""

    coefficients: NDArray[np.int64]  # channels x k x (p + beams) x (re, im)
    forgetting: dict[str, int]  # the words that `forgetting_bits` names
    forgetting_factor: float  # what those words stand for


def forgetting_bits(spec: Spec) -> dict[str, int]:
    """Return the name and unsigned width of each word that depends on the forgetting factor."""
    formats = formats_of(spec)
    cells = formats.cells
    if isinstance(cells, CordicFormats):
        widths = {"state_gain": cells.gain_bits}
    else:
        fastest = _forgetting_words(spec, formats, spec.forgetting_range[0])["decay"]
        widths = {
            "decay": max(1, fastest.bit_length()),
            "root": cells.scale_bits + 1,
            "fourth_root": cells.scale_bits + 1,
        }
    return widths | ({"loading": spec.input_bits - 1} if spec.loading else {})


def beam_scale(formats: Formats) -> float:
    """What the beam columns are scaled by, to cancel the gain of CORDIC's last phase rotation."""
    cells = formats.cells
    return 1 / cordic_gain(cells.stages) if isinstance(cells, CordicFormats) else 1.0


def cordic_constants(formats: Formats, cells: CordicFormats) -> tuple[int, int]:
    """Return the words for 1 / K^2, which ends a row, and -1 / K, which starts the cosine chain."""
    gain = cordic_gain(cells.stages)
    return _fixed(gain**-2, cells.output_gain_bits), -_fixed(1 / gain, formats.gamma_fraction_bits)


def settings_of(
    spec: Spec, constraints: Sequence[Constraint] | None = None, forgetting: float | None = None
) -> Settings:
    """Quantise the spec's own problem, or another for the core that was built from the spec.

    Raises `InputError` for constraints or forgetting that the built core cannot hold.
    """
    formats = formats_of(spec)
    forgetting = spec.forgetting if forgetting is None else forgetting
    lowest, highest = spec.forgetting_range
    if not lowest <= forgetting <= highest:
        raise InputError(
            f"forgetting = {forgetting} is outside {lowest} to {highest}, which this core was "
            "sized for. Generate one with wider min_forgetting and max_forgetting in [control]."
        )
    if constraints is None:
        exact = spec.reduced.coefficients.copy()
    else:
        exact = _steered(spec, formats, tuple(constraints))
    exact[..., spec.adaptive_rows :] *= beam_scale(formats)
    drop = 0 if constraints is None else formats.register_drop
    parts = np.stack([exact.real, exact.imag], axis=-1)
    words = np.floor(parts * 2.0 ** (formats.constraint_fraction_bits - drop) + 0.5)
    coefficients = words.astype(np.int64) << drop
    return Settings(coefficients, _forgetting_words(spec, formats, forgetting), forgetting)


def _steered(
    spec: Spec, formats: Formats, constraints: tuple[Constraint, ...]
) -> NDArray[np.complex128]:
    steered = spec.replace(constraints=constraints)
    if (len(constraints), steered.beams) != (len(spec.constraints), spec.beams):
        raise InputError(
            f"this core holds {len(spec.constraints)} constraints and {spec.beams} beams, not "
            f"{len(constraints)} and {steered.beams}. Give as many as it was built with."
        )
    exact = reduce_constraints(*steered.matrices(), spec.reduced.order).coefficients
    sizes = np.abs(exact)
    if sizes.max() > formats.max_coefficient * (1 + 1e-9):
        channel = int(sizes.max(axis=(1, 2)).argmax())
        names = ", ".join(
            f"constraint {number} ({'a row' if each.angle is None else f'angle {each.angle:g}'})"
            for number, each in enumerate(constraints, 1)
        )
        raise InputError(
            f"this core cannot hold {names}: {f'channel {channel}' if spec.channels > 1 else 'it'} "
            f"needs a coefficient of {sizes.max():.4g}, and the core allows "
            f"{formats.max_coefficient:.4g}. Move the constraints apart, lower the gains, or "
            "generate a core with a higher max_coefficient in [control]."
        )
    return exact


def _fixed(value: float, fraction_bits: int) -> int:
    return math.floor(Fraction(value) * 2**fraction_bits + Fraction(1, 2))


def _forgetting_words(spec: Spec, formats: Formats, forgetting: float) -> dict[str, int]:
    # With loading a snapshot is two steps, so each step forgets by the square root.
    step = math.sqrt(forgetting) if spec.loading else forgetting
    cells = formats.cells
    if isinstance(cells, CordicFormats):
        words = {"state_gain": _fixed(math.sqrt(step) / cordic_gain(cells.stages), cells.gain_bits)}
    else:
        words = {
            "decay": min(_fixed(1 - step, cells.decay_bits), 2**cells.decay_bits - 1),
            "root": _fixed(math.sqrt(step), cells.scale_bits),
            "fourth_root": _fixed(math.sqrt(math.sqrt(step)), cells.scale_bits),
        }
    if spec.loading:
        # Each sensor is loaded once in q snapshots, one step before the snapshot itself.
        words["loading"] = _fixed(spec.loading * math.sqrt(spec.sensors / step), 0)
    return words
