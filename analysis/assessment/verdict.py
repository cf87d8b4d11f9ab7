"""Whether beamforming a recording helped, and what to change."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from nullsteer.common.arrays import Complex, Reals, decibels
from nullsteer.common.notices import Notice
from nullsteer.sim.recordings import Recording
from nullsteer.sim.scenes.sinr_history import SceneSinr
from nullsteer.spec import Spec
from nullsteer.spec.problem.quiescent import noise_gains, quiescent_weights

from .advice import advice, place_text
from .covariance import fewest_snapshots
from .directions import Direction, Scan, scan_of
from .effect import Effect
from .field import Field
from .tally import Tally
from .wanted import Candidates

_CLEAR_DB = 1.0  # a smaller difference is no difference
_FEWEST_SNAPSHOTS = 32
_LISTED = 8


@dataclass(frozen=True)
class Comparison:
    """One figure in dB, for three ways to receive."""

    sensor: float
    delay_and_sum: float
    core: float


@dataclass(frozen=True)
class BeamVerdict:
    outcome: str  # "helped", "no-better", "worse", "cancelled" or "unknown"
    power_dbfs: Comparison
    source: Direction | None  # the one in the beam
    wanted_dbfs: Comparison | None  # its power, if it is strong enough to measure
    lost_db: float  # in the core, against delay-and-sum; otherwise NaN
    advice: tuple[Notice, ...]
    sinr_db: Comparison | None = None  # for a scene with a source
    optimum_sinr_db: float | None = None

    @property
    def removed_db(self) -> float:
        return self.power_dbfs.delay_and_sum - self.power_dbfs.core

    @property
    def summary(self) -> str:
        """The evidence for the outcome, in words."""
        change = f"{abs(self.removed_db):.1f} dB {'below' if self.removed_db >= 0 else 'above'}"
        if self.outcome == "cancelled":
            return f"The source in the beam lost {_loss_text(self.lost_db)} against delay-and-sum."
        if sinr := self.sinr_db:
            return (
                f"The SINR is {sinr.core:.1f} dB, against {sinr.delay_and_sum:.1f} dB for "
                f"delay-and-sum and {sinr.sensor:.1f} dB at one sensor."
            )
        verb = "lost" if self.lost_db > -0.05 else "gained"
        fate = f"the source in the beam {verb} {abs(self.lost_db):.1f} dB"
        if np.isnan(self.lost_db):
            fate = "no source stands out in the beam, so the wanted signal cannot be checked"
        elif self.outcome == "unknown":
            fate += ". That source is so strong that it hides what is left of the interference"
        return f"The output power is {change} that of delay-and-sum, and {fate}."


@dataclass(frozen=True, eq=False)
class Verdict:
    spec: Spec
    beams: tuple[BeamVerdict, ...]
    scan: Scan
    measured_from: int  # a snapshot of each channel
    warnings: tuple[str, ...]

    @property
    def notes(self) -> list[str]:
        """The advice on late weights, and on a beam with no source, which may be no mistake."""
        late = [each for beam in self.beams for each in beam.advice if each.code == "block"]
        notes = [f"the weights come too late. {each}" for each in late[:1]]
        first, *others = self.beams
        if others or first.outcome != "unknown" or first.source:
            return notes
        aimed = [each for each in first.advice if each.code == "look-angle"]
        return notes + [f"no source stands out in the beam. {each}" for each in aimed]

    def with_sinr(self, sinr: SceneSinr) -> "Verdict":
        """Let a scene's ground truth decide, in every beam that has not cancelled its source."""
        if len(self.spec.problems) > 1:
            return self  # that SINR counts the sources of the other beams as wanted too
        beams = []
        for beam, *figures in zip(
            self.beams, sinr.quiescent, sinr.after, sinr.optimum, strict=True
        ):
            quiescent, after, optimum = map(float, figures)
            if not np.isnan(after):
                judged = _outcome(after - max(sinr.before, quiescent))
                aim_is_right = beam.outcome == "unknown" and judged == "helped"
                remedies = (a for a in beam.advice if not aim_is_right or a.code != "look-angle")
                beam = dataclasses.replace(
                    beam,
                    advice=tuple(remedies),
                    outcome=beam.outcome if beam.outcome == "cancelled" else judged,
                    sinr_db=Comparison(sinr.before, quiescent, after),
                    optimum_sinr_db=optimum,
                )
            beams.append(beam)
        return dataclasses.replace(self, beams=tuple(beams))


def judge(tally: Tally, recording: Recording, adapting: bool) -> Verdict | None:
    """Return None if the stream is silent or too short, or if there is only one sensor."""
    spec = tally.spec
    if tally.snapshots < max(2 * fewest_snapshots(spec), _FEWEST_SNAPSHOTS):
        return None
    if not (tally.resolves_taps and tally.covariance.any()):
        return None
    field = Field(tally.bands.spec, tally.covariance, tally.snapshots)
    scan = scan_of(field, tally.bands)
    candidates = Candidates(field, tally.bands, scan, recording.scene)
    quiescent = quiescent_weights(spec).swapaxes(0, 1)
    effects = (Effect(field, tally, n, w, candidates.in_beam(n)) for n, w in enumerate(quiescent))
    beams = tuple(_judged(e, tuple(advice(e, scan, recording, adapting))) for e in effects)
    return Verdict(spec, beams, scan, tally.skipped, _warnings(spec, beams))


def noise_gains_db(spec: Spec, weights: Complex) -> Reals:
    """Return each beam's noise gain for the model's weights, as a mean over the channels."""
    return decibels(noise_gains(spec, weights).mean(axis=0))


def _outcome(improvement_db: float) -> str:
    if np.isnan(improvement_db):
        return "unknown"
    if abs(improvement_db) <= _CLEAR_DB:
        return "no-better"
    return "helped" if improvement_db > 0 else "worse"


def _judged(effect: Effect, remedies: tuple[Notice, ...]) -> BeamVerdict:
    full_scale = effect.field.spec.channels * 4.0 ** (effect.spec.input_bits - 1)
    powers = effect.sensor_power, effect.quiescent_power, effect.output_power, effect.wanted_power
    sensor, quiescent, output, wanted = decibels(np.array(powers) / full_scale).tolist()
    at_a_sensor = effect.wanted.power.sum() / effect.spec.sensors if effect.wanted else 0
    levels = float(decibels(at_a_sensor / full_scale)), wanted, wanted - effect.lost_db
    outcome = _outcome(effect.improvement_db if effect.sees_source else quiescent - output)
    if effect.cancelled:
        outcome = "cancelled"
    elif effect.field.degenerate or (outcome == "helped" and not effect.sees_source):
        outcome = "unknown"  # what was removed may have been wanted
    return BeamVerdict(
        outcome=outcome,
        power_dbfs=Comparison(sensor, quiescent, output),
        source=effect.wanted.direction if effect.wanted else None,
        wanted_dbfs=Comparison(*levels) if effect.sees_source else None,
        lost_db=effect.lost_db,
        advice=remedies,
    )


def _loss_text(lost_db: float) -> str:
    return "over 40 dB" if lost_db > 40 else f"about {lost_db:.0f} dB"


def _warnings(spec: Spec, beams: tuple[BeamVerdict, ...]) -> tuple[str, ...]:
    harmed = [number for number, beam in enumerate(beams) if beam.outcome == "cancelled"]
    if not harmed:
        return ()
    first = beams[harmed[0]]
    source = f"at {place_text(spec, first.source)}" if first.source else "that fits the constraint"
    where = f" in beam {harmed[0]}" * (len(beams) > 1)
    if others := harmed[1:]:
        listed = ", ".join(map(str, others[:_LISTED])) + ", ..." * (len(others) > _LISTED)
        where += f" (and in {listed})"
    cure = first.advice[0] if first.advice else "Adapt on interference alone, with --train."
    message = (
        f"self-cancellation{where}: the core removed {_loss_text(first.lost_db)} of the source "
        f"{source}, which appears to be the wanted signal. {cure} `nullsteer report` lists the "
        "other remedies."
    )
    return (Notice(message, "self-cancellation"),)
