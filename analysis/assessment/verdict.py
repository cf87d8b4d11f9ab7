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

from .advice import advice, late_weights, place_text
from .directions import Direction, Scan, scan_of
from .effect import Effect
from .tally import Tally, fewest_snapshots
from .wanted import looks, wanted_signals
from .wide_field import field_of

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
    notes: tuple[str, ...]  # what was measured, whatever the outcome

    def with_sinr(self, sinr: SceneSinr) -> "Verdict":
        """Let a scene's ground truth decide, in every beam that has not cancelled its source."""
        beams = []
        for beam, *figures in zip(
            self.beams, sinr.quiescent, sinr.after, sinr.optimum, strict=True
        ):
            quiescent, after, optimum = map(float, figures)
            if not np.isnan(after):
                judged = _outcome(after - max(sinr.before, quiescent))
                beam = dataclasses.replace(
                    beam,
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
    field = field_of(tally)
    scan, quiescent = scan_of(field), quiescent_weights(spec).swapaxes(0, 1)
    wanted = wanted_signals(field, tally.bands, scan, recording.scene)
    effects = [Effect(field.eigen, tally, n, w, wanted[n]) for n, w in enumerate(quiescent)]
    beams = tuple(_judged(each, recording, adapting) for each in effects)
    late = [cure for each in effects if adapting for cure in late_weights(each)]
    notes = [f"the weights come too late. {each}" for each in late[:1]]
    aimed = any(look.angle is not None for look, _ in looks(tally.bands, 0))
    if aimed and scan.directions and not (any(wanted) or recording.scene):
        places = ", ".join(place_text(spec, each) for each in scan.directions[:_LISTED])
        notes.append(f"no source stands out in the beam. The signals are at {places}.")
    return Verdict(spec, beams, scan, tally.skipped, _warnings(spec, beams), tuple(notes))


def noise_gains_db(spec: Spec, weights: Complex) -> Reals:
    """Return each beam's noise gain for the model's weights, as a mean over the channels."""
    return decibels(noise_gains(spec, weights).mean(axis=0))


def _outcome(improvement_db: float) -> str:
    if np.isnan(improvement_db):
        return "unknown"
    if abs(improvement_db) <= _CLEAR_DB:
        return "no-better"
    return "helped" if improvement_db > 0 else "worse"


def _judged(effect: Effect, recording: Recording, adapting: bool) -> BeamVerdict:
    full_scale = len(effect.eigen.noise) * 4.0 ** (effect.spec.input_bits - 1)
    powers = effect.sensor_power, effect.quiescent_power, effect.output_power, effect.wanted_power
    sensor, quiescent, output, wanted = decibels(np.array(powers) / full_scale).tolist()
    at_a_sensor = effect.wanted.power.sum() / effect.spec.sensors if effect.wanted else 0
    levels = float(decibels(at_a_sensor / full_scale)), wanted, wanted - effect.lost_db
    outcome = _outcome(effect.improvement_db if effect.sees_source else quiescent - output)
    if effect.eigen.degenerate or (outcome == "helped" and not effect.sees_source):
        outcome = "unknown"  # what was removed may have been wanted
    elif effect.cancelled:
        outcome = "cancelled"
    return BeamVerdict(
        outcome=outcome,
        power_dbfs=Comparison(sensor, quiescent, output),
        source=effect.wanted.direction if effect.wanted else None,
        wanted_dbfs=Comparison(*levels) if effect.sees_source else None,
        lost_db=effect.lost_db,
        advice=() if outcome == "unknown" else tuple(advice(effect, recording, adapting)),
    )


def _loss_text(lost_db: float) -> str:
    return "over 40 dB" if lost_db > 40 else f"about {lost_db:.0f} dB"


def _warnings(spec: Spec, beams: tuple[BeamVerdict, ...]) -> tuple[str, ...]:
    harmed = [number for number, beam in enumerate(beams) if beam.outcome == "cancelled"]
    if not harmed:
        return ()
    first = beams[harmed[0]]
    assert first.source
    where = f" in beam {harmed[0]}" * (len(beams) > 1)
    if others := harmed[1:]:
        listed = ", ".join(map(str, others[:_LISTED])) + ", ..." * (len(others) > _LISTED)
        where += f" (and in {listed})"
    cure = first.advice[0] if first.advice else "Adapt on interference alone, with --train."
    message = (
        f"self-cancellation{where}: the core removed {_loss_text(first.lost_db)} of the source "
        f"near {place_text(spec, first.source)}, which appears to be the wanted signal. {cure} "
        "`nullsteer report` lists the other remedies."
    )
    return (Notice(message, "self-cancellation"),)
