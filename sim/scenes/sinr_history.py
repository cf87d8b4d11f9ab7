"""A scene's SINR from start to end: at a sensor, in some outputs, and at the optimum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nullsteer.common.arrays import FLOOR_DB, Reals
from nullsteer.sim import sinr
from nullsteer.spec import Spec

from .scene import Scene

_WINDOWS, _SHORTEST_WINDOW = 128, 64


def _output_sinr(scene: Scene, spec: Spec, outputs: ArrayLike) -> Reals:
    """An output of zeros gives 0 / 0. If a source was on, all of it has been lost."""
    found = sinr.output_sinr(scene, spec, outputs)
    if np.isnan(found).any():
        found[np.isnan(found) & ~np.isnan(sinr.quiescent_sinr(scene, spec))] = FLOOR_DB
    return found


@dataclass(frozen=True, eq=False)
class SceneSinr:
    """In dB, once the core has settled: at one sensor, and then for each beam."""

    before: float
    quiescent: Reals
    after: Reals
    optimum: Reals

    @classmethod
    def of(cls, scene: Scene, spec: Spec, outputs: ArrayLike) -> "SceneSinr":
        return cls(
            sinr.sensor_sinr(scene, spec),
            sinr.quiescent_sinr(scene, spec),
            _output_sinr(scene, spec, outputs),
            sinr.optimum_sinr(scene, spec),
        )


@dataclass(frozen=True, eq=False)
class Curve:
    """In dB. A last axis, if there is one, has an entry for each beam."""

    over_time: Reals  # for each window
    settled: Reals  # from `SinrHistory.settled_from` to the end


@dataclass(frozen=True, eq=False)
class SinrHistory:
    times: Reals  # the middle snapshot of each window
    window: int
    settled_from: int
    before: Curve
    quiescent: Curve
    optimum: Curve
    hardware: Curve
    exact: Curve | None

    @property
    def settled(self) -> SceneSinr:
        curves = self.quiescent, self.hardware, self.optimum
        return SceneSinr(float(self.before.settled), *(each.settled for each in curves))


def sinr_history(
    scene: Scene, spec: Spec, hardware: ArrayLike, exact: ArrayLike | None = None
) -> SinrHistory:
    """Measure the outputs for a whole scene that has a source."""
    window = min(max(_SHORTEST_WINDOW, scene.snapshots // _WINDOWS), scene.snapshots)
    starts = range(0, scene.snapshots - window + 1, window)
    # Each snapshot of a moving scene has its own optimum, so the middle one stands for a window.
    moves = any(each.moves for each in scene.sources + scene.jammers)
    first, last = (window // 2, window // 2 + 1) if moves else (0, window)

    def measured(outputs: ArrayLike) -> Curve:
        _, over_time = sinr.output_sinr_over_time(scene, spec, outputs, window)
        return Curve(over_time, _output_sinr(scene, spec, outputs))

    before, quiescent, optimum = (
        Curve(
            np.array([expected(scene, spec, start + first, start + last) for start in starts]),
            np.asarray(expected(scene, spec)),
        )
        for expected in (sinr.sensor_sinr, sinr.quiescent_sinr, sinr.optimum_sinr)
    )
    return SinrHistory(
        times=np.array(starts) + (window - 1) / 2,
        window=window,
        settled_from=sinr.settled(scene, spec),
        before=before,
        quiescent=quiescent,
        optimum=optimum,
        hardware=measured(hardware),
        exact=None if exact is None else measured(exact),
    )
