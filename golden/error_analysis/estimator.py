"""The algorithm and the running error estimate of Luk and Qiao's section 4, in floating point.

The paper gives each value a relative error factor. Here each has that factor times its modulus,
which makes the same recurrences, but stays finite where a value is zero.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common import values
from nullsteer.common.arrays import Reals
from nullsteer.common.errors import InputError
from nullsteer.spec.options import PRECISIONS

from .problem import Numbers, checked, checked_constraints, triangular_form, unit_roundoff


@dataclass(frozen=True, eq=False)
class Estimate:
    """One snapshot's residual, and its estimated error. Factors are multiples of epsilon."""

    residual: complex
    error: float  # absolute
    factor: float  # eta: the error relative to the residual
    reduced: Numbers  # [c(n), v_n], as the constraint rows leave them
    reduced_factors: Reals  # their [zeta^(k), eta^(k)]


@dataclass(frozen=True, eq=False)
class _Tracked:
    """Values in the working precision, with their absolute errors in multiples of epsilon."""

    value: Any
    error: Any

    @classmethod
    def rounded(cls, value: Any) -> "_Tracked":
        return cls(value, np.abs(value).astype(float))

    def __getitem__(self, index: Any) -> "_Tracked":
        return _Tracked(self.value[index], self.error[index])

    def __setitem__(self, index: Any, other: "_Tracked") -> None:
        self.value[index], self.error[index] = other.value, other.error

    def __add__(self, other: "_Tracked") -> "_Tracked":
        return _Tracked(self.value + other.value, self.error + other.error)

    def __sub__(self, other: "_Tracked") -> "_Tracked":
        return _Tracked(self.value - other.value, self.error + other.error)

    def __mul__(self, other: "_Tracked") -> "_Tracked":
        """A product takes the larger of its operands' factors."""
        error = np.maximum(_scaled(self.error, other.value), _scaled(other.error, self.value))
        return _Tracked(self.value * other.value, error)

    def __truediv__(self, other: "_Tracked") -> "_Tracked":
        """So does a quotient."""
        error = np.maximum(self.error, _scaled(other.factor(), self.value))
        return _Tracked(self.value / other.value, error / np.abs(other.value))

    def conjugate(self) -> "_Tracked":
        return _Tracked(np.conj(self.value), self.error)

    def factor(self) -> Any:
        """The relative error. It is 1 for an exact zero, and infinite for one that cancelled."""
        size = np.abs(self.value)
        return np.where((size == 0) & (self.error == 0), 1.0, self.error / size)


def _scaled(error: Any, value: Any) -> Any:
    """Return error times |value|, which is zero for a zero even if the error is infinite."""
    return np.where(value == 0, 0.0, error * np.abs(value))


class Estimator:
    """Solves min |X w| subject to S w = b one snapshot at a time, estimating each output's error.

    `rows` is S, whose leading k x k block must be nonsingular, and `gains` is b. `triangle` and
    `right_side` are R(n-1) and u(n-1), zero unless given. Every input counts as correctly rounded
    to `precision`, which is "double" or "single". Real inputs keep the arithmetic real.

    With `carry`, R's errors pass to the next update, as in the paper. That diverges on a long
    stream. Without it, each update starts as if R were correctly rounded.
    """

    def __init__(
        self,
        rows: ArrayLike,
        gains: ArrayLike,
        triangle: ArrayLike | None = None,
        right_side: ArrayLike | None = None,
        *,
        forgetting: float = 1.0,
        precision: str = "double",
        carry: bool = True,
    ) -> None:
        self.epsilon = unit_roundoff(precision)
        self._real = np.dtype(PRECISIONS[precision])
        if not 0 < values.real("forgetting", forgetting) <= 1:
            raise InputError(f"forgetting = {forgetting} is outside (0, 1]. Give 1 for none.")
        self._decay = _Tracked.rounded(self._real.type(math.sqrt(forgetting)))
        self._carry = carry
        rows, gains = triangular_form(*checked_constraints(rows, gains))
        self._constraints = self._rounded("S or b", np.column_stack([rows, gains]))
        self._state = self._rounded(
            "R or u", _initial_state(rows.shape[1] - len(rows), triangle, right_side)
        )

    def update(self, snapshot: ArrayLike) -> Estimate:
        """Take one snapshot of q samples."""
        sensors = self._constraints.value.shape[1] - 1
        z = self._rounded("the snapshot", np.append(checked("the snapshot", snapshot, sensors), 0))
        kind = np.result_type(z.value, self._constraints.value, self._state.value)
        z = _Tracked(z.value.astype(kind), z.error)
        self._state = _Tracked(self._state.value.astype(kind), self._state.error)
        if not self._carry:
            self._state = _Tracked.rounded(self._state.value)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            z = self._eliminate(z)
            reduced, reduced_factors = z.value.copy(), z.factor()
            gamma, worst_rotation = self._rotate(z)
            u = z[-1]
            return Estimate(
                residual=complex(-gamma * u.value),
                error=self.epsilon * float(_scaled(_scaled(worst_rotation, u.error), gamma)),
                factor=float(u.factor() * worst_rotation),
                reduced=reduced,
                reduced_factors=reduced_factors,
            )

    def _rounded(self, name: str, array: Numbers) -> _Tracked:
        if np.abs(array).max() > float(np.finfo(self._real).max):
            raise InputError(f"{name} is too large for {self._real}. Scale the problem down.")
        kind = np.result_type(self._real, np.complex64) if np.iscomplexobj(array) else self._real
        return _Tracked.rounded(array.astype(kind))

    def _eliminate(self, z: _Tracked) -> _Tracked:
        """The constraint rows. Return what is left of [x, 0]."""
        constraints = len(self._constraints.value)
        for i in range(constraints):
            row = self._constraints[i]
            z[i + 1 :] = z[i + 1 :] - z[i] / row[i] * row[i + 1 :]
        return z[constraints:]

    def _rotate(self, z: _Tracked) -> tuple[Any, float]:
        """The QR update. Return the cosines' product and the largest factor of any rotation."""
        gamma, worst = self._real.type(1), 1.0
        self._state = self._state * self._decay
        for i in range(len(self._state.value)):
            row = self._state[i]
            diagonal = _Tracked(row.value[i].real, row.error[i])
            length = np.hypot(diagonal.value, np.abs(z.value[i]))
            if length == 0:
                continue
            # A zero adds nothing to the length. Its absolute error still reaches the sine.
            sigma = max(float(each.factor()) for each in (diagonal, z[i]) if each.value)
            root = _Tracked(length, sigma * float(length))
            cosine, sine = diagonal / root, z[i] / root
            old, passing = row[i + 1 :], z[i + 1 :]
            row[i + 1 :], z[i + 1 :] = (
                old * cosine + passing * sine.conjugate(),
                passing * cosine - old * sine,
            )
            row[i] = root
            gamma, worst = gamma * cosine.value, max(worst, sigma)
        return gamma, worst


def _initial_state(p: int, triangle: ArrayLike | None, right_side: ArrayLike | None) -> Numbers:
    """Return [R, u], with each row turned so that the diagonal is real and not negative."""
    if triangle is None and right_side is None:
        return np.zeros((p, p + 1))
    if triangle is None or right_side is None:
        raise InputError("triangle and right_side must be given together. Give both, or neither.")
    state = np.column_stack([checked("R", triangle, p, p), checked("u", right_side, p)])
    if np.tril(state, -1).any():
        raise InputError("R has entries below its diagonal. Give an upper triangle.")
    diagonal = np.diagonal(state)
    return state * np.where(diagonal == 0, 1, np.sign(diagonal).conj())[:, None]
