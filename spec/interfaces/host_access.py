"""The register accesses with which a host steers a core, and reads its weights."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nullsteer.common.arrays import Numbers, Reals, from_parts
from nullsteer.common.errors import InputError
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import settings_of
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.formats import LOADING_FRACTION_BITS
from nullsteer.spec.lookaside.gain_limit import limit_word
from nullsteer.spec.lookaside.tables import loading_word, weight_formats_of
from nullsteer.spec.problem.constraints import Constraint

from .registers import (
    BEAM,
    TABLE,
    Register,
    forgetting_registers,
    gain_limit_register,
    loading_registers,
    split_word,
    words_for,
    words_per_coefficient,
)
from .steering import Request

Writes = list[tuple[int, int]]


def register_writes(
    spec: Spec,
    constraints: Sequence[Constraint] | None = None,
    forgetting: float | None = None,
    *,
    beam: int | None = None,
    loading: float | None = None,
    weights: ArrayLike | None = None,
    max_noise_gain_db: float | None = None,
) -> Writes:
    """Return the (address, word) writes that steer the core built from `spec`, in order.

    The arguments are those of `Model.steer`. What is not given stays as it is; with nothing, the
    core just restarts. The last write commits. Raises `InputError` for what the core cannot hold.
    """
    if not spec.steerable:
        raise InputError('this core has no registers. Set control = "axi4-lite" in [hardware].')
    spec = spec.per_bin
    request = Request(constraints, forgetting, beam, loading, weights, max_noise_gain_db)
    steering = request.checked(spec)
    settings = settings_of(spec, steering.constraints, forgetting)
    writes: Writes = []
    commits: list[str] = []
    if steering.constraints is not None:
        writes += _table(spec, settings.coefficients >> formats_of(spec).register_drop)
        commits.append("commit_constraints")
    for number, table in steering.tables.items():
        writes += [command(spec, *commits)] * bool(commits)  # there is one table in the making
        writes += [(BEAM.address, number), *_table(spec, table.words(spec))]
        commits = ["commit_weights" if table.held else "commit_constraints"]
    if forgetting is not None:
        for name, registers in forgetting_registers(spec).items():
            writes += _word(registers, settings.forgetting[name])
        commits.append("commit_forgetting")
    if steering.loading is not None:
        writes += _word(loading_registers(spec), loading_word(spec, steering.loading))
    if steering.max_noise_gain_db is not None:
        writes += _word([gain_limit_register(spec)], limit_word(steering.max_noise_gain_db))
    if steering.changes_loading:
        commits.append("commit_loading")
    return [*writes, command(spec, *commits or ["restart"])]


def command(spec: Spec, *names: str) -> tuple[int, int]:
    control = architecture_of(spec).control
    return control.address, control.mask(*names)


def words_per_weight(spec: Spec) -> int:
    """Return the reads that a weight's real or imaginary part takes."""
    return words_for(weight_formats_of(spec).shifted_bits)


def weight_words(spec: Spec) -> int:
    spec = spec.per_bin
    return spec.parts * spec.channels * spec.beams * spec.columns * words_per_weight(spec)


def decode_weights(spec: Spec, words: ArrayLike) -> Numbers:
    """Return channels x beams x columns weights from all the reads of the `weights` register."""
    spec = spec.per_bin
    parts = np.array(words, "<u4").view(f"<i{4 * words_per_weight(spec)}")
    scaled = parts * 2.0 ** -weight_formats_of(spec).weight_fraction_bits
    return from_parts(scaled.reshape(spec.channels, spec.beams, spec.columns, spec.parts))


def loading_words(spec: Spec) -> int:
    return spec.per_bin.channels * spec.beams * len(loading_registers(spec))


def decode_loadings(spec: Spec, words: ArrayLike) -> Reals:
    """Return channels x beams levels, in input LSBs, from all the reads of `loadings`."""
    levels = np.array(words, "<u4").view(f"<u{4 * len(loading_registers(spec))}")
    return levels.reshape(-1, spec.beams) * 2.0**-LOADING_FRACTION_BITS


def _table(spec: Spec, coefficients: NDArray[np.int64]) -> Writes:
    halves = np.ascontiguousarray(coefficients, "<i8").reshape(-1, 1).view("<u4")
    words = halves[:, : words_per_coefficient(spec)].ravel().tolist()
    return [command(spec, "begin_table"), *((TABLE.address, word) for word in words)]


def _word(registers: list[Register], value: int) -> Writes:
    parts = split_word(value, len(registers))
    return [(each.address, word) for each, word in zip(registers, parts, strict=True)]
