"""What a look-aside core's solver is told: each beam's table, and the diagonal loading."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common import values
from nullsteer.common.arrays import Numbers, to_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.arithmetic.bits import to_fixed
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.design import Spec
from nullsteer.spec.problem.constraint_rows import steers_by_delay
from nullsteer.spec.problem.constraints import Constraint
from nullsteer.spec.problem.delay_steering import fixed_row_count, most_delay_rows
from nullsteer.spec.problem.quiescent import quiescent_weights

from .checks import LOADING_WITH_WEIGHTING
from .formats import LOADING_FRACTION_BITS, WeightFormats

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class BeamTable:
    """One beam's constraints, as conj(basis) w = responses with orthonormal rows in `basis`.

    Unused rows are zero. The quiescent weights are `responses @ basis`. A table of a host's own
    weights is `held`: it is written so that they are its quiescent weights, and it never adapts.
    """

    basis: Numbers  # channels x k x columns
    responses: Numbers  # channels x k
    held: bool = False

    def words(self, spec: Spec) -> Integers:
        """Return channels x k x (columns + 1) x parts. A response of 2 stands for the limit."""
        formats = weight_formats_of(spec)
        rows = np.dstack([self.basis, self.responses * 2 / formats.limit])
        parts = to_parts(rows, spec.parts) * 2.0**formats.table_fraction_bits
        return np.floor(parts + 0.5).astype(np.int64)


def weight_formats_of(spec: Spec) -> WeightFormats:
    formats = formats_of(spec).lookaside
    assert formats is not None
    return formats


def table_rows(spec: Spec) -> int:
    """k, the most constraint rows that one beam can have."""
    if not (spec.steerable and spec.real):
        return max(each.constraint_rows for each in spec.problems)
    return max(fixed_row_count(each) + most_delay_rows(each) for each in spec.problems)


@lru_cache(maxsize=16)
def built_in_tables(spec: Spec) -> tuple[BeamTable, ...]:
    return tuple(table for problem in spec.problems for table in _tables_of(spec, problem))


@lru_cache(maxsize=16)
def built_in_weights(spec: Spec) -> tuple[Integers, Integers]:
    """Return the quiescent mantissas (channels x beams x columns x parts), and their exponents."""
    formats, weights = weight_formats_of(spec), quiescent_weights(spec)
    parts = to_parts(weights, spec.parts) * 2.0**formats.weight_fraction_bits
    # The margin keeps the rounding of a part such as 1/4 from deciding the exponent.
    _, bits = np.frexp(np.abs(parts).max(axis=(2, 3)) * 1.001 + 1)
    exponents = np.maximum(bits.astype(np.int64) + 1 - formats.weight_bits, 0)
    top = 2 ** (formats.weight_bits - 1) - 1
    mantissas = np.floor(np.ldexp(parts, -exponents[..., None, None]) + 0.5).clip(-top, top)
    return mantissas.astype(np.int64), exponents


def steered_tables(
    spec: Spec,
    constraints: Sequence[Constraint] | None,
    weights: ArrayLike | None,
    beam: int | None,
) -> dict[int, BeamTable]:
    """Return the new table of each beam that changes, or refuse what the core cannot hold."""
    if beam is not None:
        beam = values.whole("beam", beam, 0, spec.beams - 1)
    if constraints is not None and weights is not None:
        raise InputError("a beam cannot both adapt and hold weights. Give constraints or weights.")
    if weights is not None:
        tables = _held_tables(spec, weights, spec.beams if beam is None else 1)
    elif constraints is not None:
        count = spec.beams if beam is None and not spec.beam_constraints else 1
        tables = _constrained_tables(spec, tuple(constraints), count)
    else:
        tables = []
    return dict(enumerate(tables, beam or 0))


def checked_loading(spec: Spec, loading: float) -> float:
    if spec.weighted:
        raise InputError(LOADING_WITH_WEIGHTING)
    most = 2 ** (spec.array_bits - 1) - 1
    if not 0 <= values.real("loading", loading) <= most:
        raise InputError(
            f"loading = {loading} is out of range. Give an rms level in input LSBs, up to {most}."
        )
    return float(loading)


def loading_bits(spec: Spec) -> int:
    return weight_formats_of(spec).training_bits - 1 + LOADING_FRACTION_BITS


def loading_word(spec: Spec, loading: float) -> int:
    return to_fixed(max(loading, weight_formats_of(spec).least_loading), LOADING_FRACTION_BITS)


@lru_cache(maxsize=16)
def keeps_old_weights(spec: Spec) -> bool:
    """Return whether the core stores its weights again, for a host or in case new ones overflow.

    By Kantorovich's inequality, a condition number k gives a noise gain of at most (k + 1)^2 / 4k.
    """
    if spec.steerable or spec.max_snapshots or spec.relative_loading_db is None:
        return True
    condition = 1 + spec.columns * 10 ** (-spec.relative_loading_db / 10)
    largest = weight_formats_of(spec).limit * 0.9 * 2 * condition**0.5 / (condition + 1)
    return any(
        np.linalg.norm(each.responses, axis=1).max() > largest for each in built_in_tables(spec)
    )


def solving_order(problem: Spec, beam: int) -> list[int]:
    """Return the order of a beam's constraint rows in its table, which has the nulls first.

    The C header writes the same order, and hosts built on it depend on the same words.
    """
    _, gains, owners = problem.expanded
    delayed = [steers_by_delay(problem, problem.constraints[owner]) for owner in owners]
    return np.argsort((gains[0, :, beam] != 0) | delayed, kind="stable").tolist()


def _tables_of(spec: Spec, problem: Spec) -> list[BeamTable]:
    (rows, gains), tables = problem.matrices(), []
    unused = (0, 0), (0, table_rows(spec) - rows.shape[1])
    for beam in range(problem.beams):
        order = solving_order(problem, beam)
        basis, triangle = np.linalg.qr(rows[:, order].conj().transpose(0, 2, 1))
        # With a positive diagonal, this is the basis that Gram-Schmidt gives in the C header.
        signs = np.sign(np.diagonal(triangle, axis1=1, axis2=2).real)[..., None]
        lower = (triangle * signs).conj().transpose(0, 2, 1)
        responses = np.linalg.solve(lower, gains[:, order, beam, None])[..., 0]
        basis = np.pad(basis.transpose(0, 2, 1) * signs, [*unused, (0, 0)])
        tables.append(BeamTable(basis, np.pad(responses, unused)))
    return tables


def _constrained_tables(
    spec: Spec, constraints: tuple[Constraint, ...], beams: int
) -> list[BeamTable]:
    problem, most = spec.problem(constraints), weight_formats_of(spec).largest_norm
    if problem.constraint_rows > table_rows(spec) or problem.beams != beams:
        noun = "constraint rows" if spec.wideband else "constraints"
        raise InputError(
            f"this core takes at most {table_rows(spec)} {noun} with gains for {beams} "
            f"beam(s) here, not {problem.constraint_rows} with gains for {problem.beams}. Give "
            "those numbers, or select one beam with `beam`."
        )
    tables = _tables_of(spec, problem)
    norm = max(np.linalg.norm(each.responses, axis=1).max() for each in tables)
    if norm > most * (1 + 1e-9):
        raise InputError(
            f"these constraints need weights with a norm of {norm:.4g}, and the core allows "
            f"{most:g}. Move the constraints apart, lower the gains, or generate a core with a "
            "higher max_coefficient in [control]."
        )
    return tables


def _held_tables(spec: Spec, weights: ArrayLike, beams: int) -> list[BeamTable]:
    formats, shape = weight_formats_of(spec), (spec.channels, beams, spec.columns)
    try:
        given = np.array(weights, complex)
        if given.shape == (spec.channels, spec.columns) and beams == 1:
            given = given[:, None]
        if given.shape[-1:] != shape[-1:] or (spec.real and given.imag.any()):
            raise ValueError
        given = np.broadcast_to(given, shape)
    except (TypeError, ValueError):
        raise InputError(
            f"the weights are not an array of {' x '.join(map(str, shape))} {'real ' * spec.real}"
            "numbers. Give one for each channel, beam and column; leading axes may be left out."
        ) from None
    most = formats.limit * (1 - 2.0**-formats.table_fraction_bits)
    if not (np.maximum(np.abs(given.real), np.abs(given.imag)) <= most).all():
        raise InputError(
            f"this core holds weights whose real and imaginary parts are below {formats.limit:g}. "
            "Scale them down, or generate a core with a higher max_coefficient in [control]."
        )
    first = np.eye(1, table_rows(spec), dtype=complex).repeat(spec.channels, axis=0)
    unit = formats.limit / 2
    return [
        BeamTable(first[..., None] * each[:, None] / unit, first * complex(unit), held=True)
        for each in given.transpose(1, 0, 2)
    ]
