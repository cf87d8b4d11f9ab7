"""Choosing word lengths from data. docs/explanation/error-analysis.md describes the method."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

from nullsteer.common import values
from nullsteer.common.json_output import json_document
from nullsteer.common.progress import Progress
from nullsteer.golden.model import Model
from nullsteer.hdl.beamformer import schedule_of
from nullsteer.sim.deviation import RULE_NOISE, RULE_RMS_ERROR, RULE_SINR_LOSS
from nullsteer.sim.recordings import Recording, open_recording
from nullsteer.sim.recordings.recording import as_recording
from nullsteer.sim.scenes.scene import Scene
from nullsteer.spec import InputError, NullsteerError, Precision, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of

from .cost import Cost, CostModel
from .segment import Measurement, Segment
from .width_search import Search, accuracy_keys, changed

_BUDGET = 0.8  # the share of the goal's error power that the search spends: other data differ
_SEARCH_ROWS = {True: 2**14, False: 2**9}  # by whether the model is compiled
_MEMORIES = 4  # the words reach their full size after this many
_LEAST_FRAMES = 16
_PATIENCE = 3  # wider words that fail this often to lower the error are not the cure


@dataclass(frozen=True)
class Goal:
    """The most that a design may be off by. `None` sets no limit."""

    rms_error: float | None  # in input LSBs
    sinr_loss: float | None  # in dB

    def spent(self, seen: Measurement) -> float:
        """Return the share of the allowed error power that is used up."""
        if seen.saturated:
            return math.inf
        return max(
            (seen.rms_error / self.rms_error) ** 2 if self.rms_error else 0,
            seen.sinr_loss / self.sinr_loss if self.sinr_loss else 0,
        )

    def __str__(self) -> str:
        parts = [f"an error of {self.rms_error:g} LSB rms"] if self.rms_error else []
        parts += [f"an SINR loss of {self.sinr_loss:g} dB"] if self.sinr_loss else []
        return " and ".join(parts)


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. `spec` is the new design, and the costs are estimates."""

    spec: Spec
    goal: Goal
    target: str
    widths_before: dict[str, int]
    widths: dict[str, int]
    cost_before: Cost
    cost: Cost
    headroom_given_up: int  # bits below the headroom with which no input can overflow
    designs_tried: int
    search: Measurement
    check: Measurement
    check_unseen: bool  # false if the words were widened to pass on these very snapshots
    warnings: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        """Return what `nullsteer tune --json` prints."""
        return json_document({name: each for name, each in vars(self).items() if name != "spec"})

    to_json = as_json


def tune(
    spec: Spec,
    data: Any,
    *,
    rms_error: float | None = None,
    sinr_loss: float | None = None,
    target: str = "ecp5",
    spare_bits: int = 0,
    progress: bool = False,
) -> Tuning:
    """Find cheap widths that meet a goal on a recording, or anything that `open_recording` takes.

    `rms_error` is in input LSBs and `sinr_loss` in dB; with neither, the goal is the accuracy rule.
    `spare_bits` of headroom are kept above what the data need. Raises `NullsteerError` if no
    widths meet the goal.
    """
    cost = CostModel(spec, target)
    spare_bits = values.whole("spare_bits", spare_bits, 0, 40)
    recording = as_recording(data, spec)
    goal = _goal(spec, recording.scene, rms_error, sinr_loss)
    spec = architecture_of(spec).with_fixed_schedule()
    derived = spec.replace(precision=Precision(), error_bar=False, freeze=False)
    rows, warnings = _search_rows(derived, recording)
    segment = Segment(derived, recording, 0, rows, keep=True)
    if segment.silent:
        raise InputError(
            f"the first {rows:,} snapshots are all 0{' or blanked' * spec.blank_clipped}, so any "
            "word lengths would meet the goal. Give data that are representative of "
            "the core's input."
        )
    with Progress(progress).bar("searching", 0, " designs") as bar:

        @cache
        def measure(variant: Spec) -> Measurement:
            bar.update()
            return segment.measure(variant)

        search = Search(cost, lambda variant: goal.spent(measure(variant)), _BUDGET)
        starts = _starts(_widened(derived, measure, goal, _BUDGET), measure, spare_bits)
        found = [search.cheapest(_widened(start, measure, goal, _BUDGET)) for start in starts]
    best = min(found, key=lambda variant: cost(variant).total)
    tuned, check, unseen = (
        _checked_on_new_seeds(best, recording, goal, spare_bits, progress)
        if recording.scene
        else _checked_on_the_rest(best, recording, rows, goal, spare_bits, progress)
    )
    if tuned != best:
        warnings.append(
            "the widths that the search found missed the goal on other data, so they were widened"
            + (
                "."
                if unseen
                else ". No unseen data remain to check the result, so give a longer recording."
            )
        )
    tuned = spec.replace(precision=tuned.precision)
    schedule_of(tuned)  # more CORDIC stages may not fit the budget of clocks
    formats = formats_of(tuned)
    if architecture_of(spec).forms_weights:
        warnings.append(
            "the words are tuned for these data. A jammer that appears suddenly, and is stronger "
            "than any that does so in them, can give a larger error until it is nulled."
        )
    elif formats.guard_bits < formats_of(spec).guard_bits:
        warnings.append(
            "the words are tuned for unfrozen outputs, and do not include the guard bits that "
            "frozen ones need. A frozen output will be flagged if its input is much louder than "
            "the data that the array has learned from."
        )
    return Tuning(
        spec=tuned,
        goal=goal,
        target=target,
        widths_before=formats_of(spec).widths,
        widths=formats.widths,
        cost_before=cost(spec),
        cost=cost(tuned),
        headroom_given_up=max(0, formats.safe_headroom_bits - formats.headroom_bits),
        designs_tried=measure.cache_info().currsize,
        search=segment.measure(tuned),
        check=check,
        check_unseen=unseen,
        warnings=tuple(warnings),
    )


def _goal(
    spec: Spec, scene: Scene | None, rms_error: float | None, sinr_loss: float | None
) -> Goal:
    if rms_error is None and sinr_loss is None:
        has_sinr = scene and scene.sources and scene.noise_rms(spec) >= RULE_NOISE
        return Goal(RULE_RMS_ERROR, RULE_SINR_LOSS if has_sinr else None)
    return Goal(
        None if rms_error is None else values.positive("rms_error", rms_error),
        None if sinr_loss is None else values.positive("sinr_loss", sinr_loss),
    )


def _search_rows(spec: Spec, recording: Recording) -> tuple[int, list[str]]:
    """Return how many rows the search may see, and any warnings. A scene can be drawn again."""
    own, frames = architecture_of(spec), len(recording) // spec.channels
    shares, least = 1 if recording.scene else 2, max(_LEAST_FRAMES, 2 * spec.columns)
    least = max(least, 2 * own.settling_snapshots, 2 * own.block_rows // spec.channels)
    if frames // shares < least:
        raise InputError(
            f"{len(recording):,} snapshots are too few to divide between the search and the check. "
            f"Give at least {shares * least * spec.channels:,}."
        )
    settled = math.ceil(min(_MEMORIES * own.training_memory, spec.max_snapshots or math.inf))
    settled = max(settled * own.train_every, 2 * own.limiting_snapshots)
    most = max(settled, least, _SEARCH_ROWS[Model(spec).compiled] // spec.channels)
    warnings = []
    if frames < settled and own.uses_width("headroom_bits"):
        warnings.append(
            f"the data end after {frames:,} snapshots per channel, but the words grow for about "
            f"{settled:,}. A longer run may saturate: give more data, or use --spare-bits."
        )
    return _whole(spec, min(frames // shares, most) * spec.channels), warnings


def _whole(spec: Spec, rows: int) -> int:
    """Round down to whole frames and blocks. A short block says little about the usual error."""
    return rows - rows % max(spec.channels, architecture_of(spec).block_rows)


def _starts(spec: Spec, measure: Callable[[Spec], Measurement], spare_bits: int) -> list[Spec]:
    """Return the design with the least headroom, and as it is: limiters may cost what it saves."""
    least, dropped = spec, 0
    while (lower := changed(least, {"headroom_bits": -1})) and not measure(lower).saturated:
        least, dropped = lower, dropped + 1
    spared = changed(least, {"headroom_bits": min(spare_bits, dropped)})
    return [spec, spared] if spared and dropped > spare_bits else [spec]


def _widened(
    spec: Spec,
    measure: Callable[[Spec], Measurement],
    goal: Goal,
    budget: float,
    spare_bits: int = 0,
) -> Spec:
    """Add headroom while a word saturates, and a bit to all else while the goal is missed."""
    least, stalls = math.inf, 0
    while goal.spent(seen := measure(spec)) > budget:
        if seen.saturated:
            formats = formats_of(spec)
            short = formats.safe_headroom_bits - formats.headroom_bits
            wider = changed(spec, {"headroom_bits": max(1, min(1 + spare_bits, short))})
            spare_bits = 0
        else:
            stalls = stalls + 1 if seen.rms_error > 0.9 * least else 0
            least = min(least, seen.rms_error)
            wider = changed(spec, dict.fromkeys(accuracy_keys(spec), 1))
        if wider is None or stalls == _PATIENCE:
            raise NullsteerError(
                f"no widths reach {goal}: the widest tried leave {seen.rms_error:.3g} LSB rms and "
                f"{seen.sinr_loss:.2g} dB{', and saturate' * seen.saturated}. "
                "Relax the goal, or run `nullsteer analyze` to see what limits the accuracy."
            )
        spec = wider
    return changed(spec, {}) or spec


class _Checked(NamedTuple):
    spec: Spec
    measurement: Measurement
    unseen: bool


def _checked_on_new_seeds(
    spec: Spec, recording: Recording, goal: Goal, spare_bits: int, progress: bool
) -> _Checked:
    """Widen until the goal is met on the whole scene, and on a draw of it that is new each time."""
    scene, rows = recording.scene, _whole(spec, len(recording))
    assert scene is not None
    given, checks = Segment(spec, recording, 0, rows), []

    def measure(variant: Spec) -> Measurement:
        checks.append(given.measure(variant, progress))
        if goal.spent(checks[-1]) <= 1:
            fresh = open_recording(scene.replace(seed=(scene.seed + len(checks)) % 2**63), spec)
            checks.append(Segment(spec, fresh, 0, rows).measure(variant, progress))
        return checks[-1]

    return _Checked(_widened(spec, measure, goal, 1, spare_bits), checks[-1], True)


def _checked_on_the_rest(
    spec: Spec, recording: Recording, searched: int, goal: Goal, spare_bits: int, progress: bool
) -> _Checked:
    """Check in two halves, so that words widened for the first still meet unseen data."""
    rows = _whole(spec, len(recording))
    middle = _whole(spec, (searched + rows) // 2)
    passed: list[Measurement] = []
    for start, stop in ((searched, middle), (middle, rows)):
        measure = cache(partial(Segment(spec, recording, start, stop).measure, progress=progress))
        checked, spec = spec, _widened(spec, measure, goal, 1, spare_bits)
        passed = [*passed, measure(spec)] if spec == checked else []
    if not passed:
        return _Checked(spec, measure(spec), False)
    return _Checked(spec, Measurement.joined(passed), True)
