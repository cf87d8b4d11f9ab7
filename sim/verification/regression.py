"""What `nullsteer verify` does: hardware against golden, and golden against exact."""

from dataclasses import dataclass
from pathlib import Path

from nullsteer.common import values
from nullsteer.common.files import PathLike
from nullsteer.common.progress import Progress
from nullsteer.golden import Model
from nullsteer.golden.effort import snapshot_effort
from nullsteer.sim.deviation import RULE_SINR_LOSS
from nullsteer.sim.engines import simulate
from nullsteer.sim.recordings import Recording
from nullsteer.sim.recordings.recording import Source, as_recording
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of, narrowed_widths
from nullsteer.spec.options import HARDWARE_ENGINES

from .accuracy import Accuracy, measure
from .comparison import Mismatch, compare, record_mismatch
from .stimuli import Stimulus, built_in_stimuli, hardware_stimuli, own_errors, stimulus_of

DATA, EXPORT = "your data", "export to Verilog"
_ILL_POSED, _FLAGGED = "ill-posed", "flagged by the core"
_CLOCKS_PER_CASE = {"amaranth": 200, "icarus": 400, "verilator": 20_000}
_SETTLINGS_PER_CASE = 4  # of a look-aside core, so that most outputs have adapted weights
_MOST_ROWS_PER_CASE = 2**18  # in the hardware, unless more are asked for
_MEMORIES_PER_CASE = 48  # enough for a silence to empty R


@dataclass(frozen=True)
class Check:
    """One case on one side. `verdict` is "pass", "fail", "narrowed" or "not judged"."""

    case: str
    snapshots: int
    verdict: str
    detail: str
    error: float | None = None  # in input LSBs rms, of golden against exact
    scaled_error: float | None = None  # the same, each over what its weights allow


@dataclass(frozen=True)
class Verification:
    """What `verify` found. `waveform` shows the first mismatch, if there was one."""

    hardware: tuple[Check, ...]
    accuracy: tuple[Check, ...]
    notes: tuple[str, ...] = ()
    waveform: Path | None = None

    @property
    def failures(self) -> tuple[Check, ...]:
        return tuple(each for each in self.hardware + self.accuracy if each.verdict == "fail")

    @property
    def unjudged(self) -> tuple[Check, ...]:
        return tuple(each for each in self.accuracy if each.verdict == "not judged")

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "inconclusive"."""
        return "fail" if self.failures else "inconclusive" if self.unjudged else "pass"

    @property
    def passed(self) -> bool:
        return self.verdict == "pass"

    def __bool__(self) -> bool:
        return self.passed


def verify(
    spec: Spec,
    data: Source | Recording | None = None,
    engine: str = "amaranth",
    *,
    snapshots: int | None = None,
    seed: int = 0,
    tolerance: float = 1.0,
    strict: bool = False,
    vcd: PathLike | None = None,
    progress: bool = False,
) -> Verification:
    """Run the built-in cases, and `data` if given, on "amaranth", "icarus" or "verilator".

    `snapshots` sets the length of each built-in case in the hardware. `tolerance` is the error
    allowed against double precision, in input LSBs rms. Where `[precision]` narrows a word, only
    `data` is held to it, unless `strict`. A mismatch is recorded in `vcd`, by default NAME.vcd.
    """
    values.choice("the engine", engine, HARDWARE_ENGINES)
    seed, tolerance = values.whole("seed", seed, 0, 2**32), values.positive("tolerance", tolerance)
    own, notes = [], []
    if data is not None:
        recording = as_recording(data, spec)
        own = [stimulus_of(spec, DATA, recording, recording.scene)]
        if len(own[0].restarts):
            notes.append(f"{DATA} is restarted every max_snapshots = {spec.max_snapshots}.")
        if 0 < len(recording) // spec.channels <= architecture_of(spec).settling_snapshots:
            notes.append(
                f"{DATA} ends before the first adapted weights, so it tests only the filter."
            )

    stimuli = _sized_for(spec, engine, snapshots, seed) + own
    export = _check_export(spec)
    runnable = export.verdict == "pass" or engine == "amaranth"
    hardware, mismatches = (
        _check_hardware(spec, engine, stimuli, progress) if runnable else ([], [])
    )
    waveform = None
    for index, began, mismatch in mismatches[:1]:
        waveform = Path(vcd or f"{spec.name}.vcd")
        clock = record_mismatch(spec, engine, stimuli[: index + 1], began, mismatch, waveform)
        notes.append(f"{waveform} shows the mismatch in '{mismatch.name}' at {10 * clock + 5} ns.")

    narrowed = narrowed_widths(spec, guard_bits=0)
    lenient = not strict and any(map(architecture_of(spec).uses_width, narrowed))
    accuracy = _check_accuracy(spec, own, seed, tolerance, lenient, progress)
    for part, error in own_errors(spec, seed).items():
        verdict = "fail" if error > tolerance else "pass"
        accuracy.append(Check(part, 0, verdict, f"{error:.3g} LSB rms", error, error))
    if any(check.verdict == "narrowed" for check in accuracy):
        notes.append(
            "[precision] narrows this core, so it cannot be accurate on every input. The built-in "
            "cases show the accuracy that was lost; --strict makes them fail."
        )
    if any(check.verdict == "not judged" and _ILL_POSED in check.detail for check in accuracy):
        notes.append(
            "an ill-posed answer changes with the slightest rounding, so no word length can be "
            "accurate enough. Identical sensors, or a signal with no noise, can cause that. "
            "Check the sensors, or set loading in [adapt]."
        )
    return Verification((*hardware, export), tuple(accuracy), tuple(notes), waveform)


def _sized_for(spec: Spec, engine: str, snapshots: int | None, seed: int) -> list[Stimulus]:
    from nullsteer.hdl.beamformer import core_timing

    period, latency = core_timing(spec)
    if snapshots is None:
        snapshots = max(1, min(_CLOCKS_PER_CASE[engine] // period, _affordable_rows(spec)))
        own = architecture_of(spec)
        adapting = 4 * own.weight_period + 2 * spec.adaptive_rows * own.delay
        if engine == "verilator" and adapting <= _MOST_ROWS_PER_CASE:
            snapshots = max(snapshots, adapting)
    else:
        snapshots = values.whole("snapshots", snapshots, 1, 10**6)
    return hardware_stimuli(spec, snapshots, latency // period, seed)


def _affordable_rows(spec: Spec) -> int:
    """About as many as the golden model takes in a second."""
    effort = 10**7 if Model(spec).compiled else 10**4
    return min(int(effort / snapshot_effort(spec)), 2**19 // spec.columns)


def _check_hardware(
    spec: Spec, engine: str, stimuli: list[Stimulus], progress: bool
) -> tuple[list[Check], list[tuple[int, int, Mismatch]]]:
    """Return the checks, and each mismatch with its case's index and first clock."""
    checks, mismatches, rows = [], [], sum(map(len, stimuli))
    with (
        Progress(progress).bar(engine, rows, " snapshots") as bar,
        simulate(spec, engine, snapshots=rows) as core,
    ):
        for index, stimulus in enumerate(stimuli):
            began = core.clock
            mismatch = compare(core, stimulus, bar.update)
            for channel, name in enumerate(stimulus.names):
                share = len(range(channel, spec.channels, len(stimulus.names)))
                if mismatch is None:
                    verdict = "pass", "equal"
                elif name == mismatch.name:
                    verdict = "fail", mismatch.text
                else:
                    verdict = "not judged", f"it shared a stream with '{mismatch.name}'"
                checks.append(Check(name, len(stimulus) * share // spec.channels, *verdict))
            if mismatch:
                mismatches.append((index, began, mismatch))
    return checks, mismatches


def _check_export(spec: Spec) -> Check:
    from nullsteer.hdl.export import verilog

    try:
        text = verilog.emit(spec)
    except InputError:
        raise
    except NullsteerError as error:
        return Check(EXPORT, 0, "fail", str(error))
    return Check(EXPORT, 0, "pass", f"{len(text.splitlines()):,} lines")


def _accuracy_frames(spec: Spec) -> int:
    own = architecture_of(spec)
    memory = own.training_memory if spec.block else formats_of(spec).memory
    wanted = max(1024, round(_MEMORIES_PER_CASE * memory) * own.train_every)
    wanted = max(wanted, 2 * own.limiting_snapshots)
    filling = spec.per_bin.stream_snapshots((8 * spec.adaptive_rows + 32) * spec.per_bin.channels)
    frames = max(min(wanted, _affordable_rows(spec) // spec.channels), filling // spec.channels)
    if not spec.block:
        return max(frames, _SETTLINGS_PER_CASE * own.settling_snapshots)
    # A block that is too long to afford is cut short, but still has enough training snapshots.
    block = own.block_rows // spec.channels
    frames = max(frames, _SETTLINGS_PER_CASE * min(block, 16 * spec.columns * own.train_every))
    return frames // block * block or frames


def _check_accuracy(
    spec: Spec, own: list[Stimulus], seed: int, tolerance: float, lenient: bool, progress: bool
) -> list[Check]:
    stimuli = [
        stimulus
        for stimulus in built_in_stimuli(spec, _accuracy_frames(spec), seed)
        if not (stimulus.traffic or stimulus.interrupted)  # the model knows nothing of clocks
    ]
    with Progress(progress).bar("exact", sum(map(len, stimuli + own)), " snapshots") as bar:
        return [
            _judge(
                stimulus,
                measure(spec, stimulus, tolerance, bar.update),
                tolerance,
                lenient and stimulus in stimuli,
                spec.blank_clipped,
            )
            for stimulus in stimuli + own
        ]


def _judge(
    stimulus: Stimulus, accuracy: Accuracy, tolerance: float, lenient: bool, blanks: bool
) -> Check:
    remarks, missed = [], False
    if accuracy.error is not None and accuracy.scaled_error is not None:
        missed = accuracy.scaled_error > tolerance
        remarks.append(f"{accuracy.error:.3g} LSB rms")
        if accuracy.error > 1.1 * accuracy.scaled_error:
            remarks[-1] += f", or {accuracy.scaled_error:.3g} scaled for large weights"
        remarks[-1] += f", over {tolerance:.3g}" * missed
    if accuracy.sinr_change is not None:
        # A looser tolerance lets in more noise, whose power goes by its square.
        allowed = RULE_SINR_LOSS * max(1.0, tolerance) ** 2
        over = abs(accuracy.sinr_change) > allowed
        remarks.append(f"SINR {accuracy.sinr_change:+.3f} dB" + f", over {allowed:g}" * over)
        missed |= over
    if accuracy.first_saturated is not None:
        remarks.append(f"saturated at snapshot {accuracy.first_saturated}")
        missed = True
    reasons = {_ILL_POSED: accuracy.ill_posed, _FLAGGED: accuracy.flagged}
    if left_out := [f"{share:.0%} {why}" for why, share in reasons.items() if share >= 0.005]:
        remarks.append(f"leaving out {' and '.join(left_out)}")
    unjudged = accuracy.judged <= 1 / 2
    if lenient and (missed or unjudged):
        verdict = "narrowed"
    else:
        verdict = "fail" if missed else "not judged" if unjudged else "pass"
    detail = "; ".join(remarks) or "the input is all zeros" + " or blanked" * blanks
    return Check(
        stimulus.names[0],
        accuracy.snapshots,
        verdict,
        detail,
        accuracy.error,
        accuracy.scaled_error,
    )
