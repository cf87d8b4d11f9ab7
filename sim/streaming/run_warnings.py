"""The reasons to distrust a pass over a recording, as warnings for the user."""

from nullsteer.common.arrays import Flags, Numbers
from nullsteer.common.notices import Notice, notices
from nullsteer.golden import Model
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.lookaside.tables import weight_formats_of

from .output_marks import Marks, OutputMarks
from .row_flags import restart_interval


class RaisedFlags:
    """Follows a core's flag through a stream. On a frozen or blanked row it need not be a fault."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        self.first_saturated: int | None = None
        self._forms_weights = architecture_of(spec).forms_weights
        self._first_frozen: int | None = None
        self._frozen = self._raised = self._rows = self.blanked = 0
        self._marks = OutputMarks(spec)

    def add(self, raised: Flags, codes: Numbers, restart: Flags, frozen: Flags) -> Marks:
        """Take the flags of a chunk's outputs, and its input."""
        blanked, flagged, frozen = marks = self._marks.add(codes, restart, frozen)
        self.blanked += int(blanked.sum())
        raised, frozen = raised & ~flagged, frozen & (not self._forms_weights)
        if self.first_saturated is None and (raised & ~frozen).any():
            self.first_saturated = self._rows + int((raised & ~frozen).argmax())
        if self._first_frozen is None and (raised & frozen).any():
            self._first_frozen = self._rows + int((raised & frozen).argmax())
        self._frozen += int((raised & frozen).sum())
        self._raised += int(raised.sum())
        self._rows += len(raised)
        return marks

    def warnings(self) -> list[str]:
        found = {}
        if self._raised and self._forms_weights:
            limit = weight_formats_of(self._spec).limit
            found["refused-weights"] = (
                f"the core refused new weights for {self._raised:,} outputs, the first at row "
                f"{self.first_saturated}, and kept safe ones. They would have exceeded {limit:g}, "
                "as they do to cancel a strong signal in or near the beam: set "
                "max_noise_gain_db or loading in [adapt]."
                + " A run far longer than max_snapshots has the same effect."
                * bool(restart_interval(self._spec))
            )
        elif self.first_saturated is not None:
            found["saturation"] = (
                f"a word saturated at row {self.first_saturated}, so outputs and weights from "
                "there on may be wrong. Raise headroom_bits in [precision], or lower the level "
                "with --full-scale."
            )
        if self._frozen:
            found["unreliable-frozen"] = (
                f"the saturation flag marks {self._frozen:,} of the frozen outputs as unreliable, "
                f"the first at row {self._first_frozen}. They overflow, or their input is far "
                "louder than the data that the array has learned from. Adapt on more data before "
                "freezing, set loading in [adapt], or raise guard_bits in [precision]."
            )
        if self.blanked:
            found["blanked"] = (
                f"blank_clipped blanked {self.blanked:,} of the {self._rows:,} outputs "
                f"({100 * self.blanked / self._rows:.3g}%), because their input reached the ADC's "
                "limit. They are zero and flagged, and the core did not learn from them."
            )
        return notices(found)


def run_length_warnings(spec: Spec, snapshots: int) -> list[str]:
    """`snapshots` is the most that a channel adapts to between restarts."""
    sized_for = restart_interval(spec)
    if not sized_for or snapshots <= sized_for:
        return []
    scaled = f", which is {sized_for:,} of the stream" * (sized_for != spec.max_snapshots)
    message = (
        f"{snapshots:,} snapshots are processed without a restart, but the words are sized for "
        f"max_snapshots = {spec.max_snapshots}{scaled}. Raise it, or restart more often."
    )
    return [Notice(message, "run-length")]


def settling_warnings(spec: Spec, snapshots: int) -> list[str]:
    """`snapshots` is the most that a channel has between restarts."""
    needed = architecture_of(spec).settling_snapshots
    if snapshots > needed:
        return []
    message = (
        f"the core never adapted: its first adapted weights come {needed:,} snapshots"
        f"{' per channel' * (spec.channels > 1)} after a restart, and the longest run has "
        f"{snapshots:,}. {sooner_weights(spec)}"
    )
    return [Notice(message, "never-adapted")]


def sooner_weights(spec: Spec) -> str:
    """Return the advice for data that end before the first adapted weights."""
    if spec.weight_period:
        return "Give more data, or lower or remove weight_period."
    return "Give more data, lower train_every, or raise cycles_per_snapshot."


def short_block_warnings(spec: Spec, runs: list[int]) -> list[str]:
    """`runs` has the rows between restarts. Each may end in a part of a block."""
    architecture = architecture_of(spec)
    whole_block = architecture.block_rows // spec.channels if spec.block else 0
    needed = min(2 * spec.columns * architecture.train_every, whole_block)
    for number, rows in enumerate(runs):
        whole, rest = divmod(rows, architecture.block_rows)
        if 0 < rest < needed * spec.channels and not (whole and spec.block_forgetting):
            message = (
                f"the block that ends at row {sum(runs[: number + 1]) - 1:,} has only "
                f"{-(-rest // spec.channels):,} snapshots{' per channel' * (spec.channels > 1)}, "
                f"and good weights need about {needed:,}. Its outputs may be poor. Give a whole "
                f"number of blocks of {architecture.block_rows:,} rows, or set block_forgetting."
            )
            return [Notice(message, "short-block")]
    return []


def training_warnings(spec: Spec, snapshots: int) -> list[str]:
    """`snapshots` is how many each channel has in the training data."""
    needed = 2 * spec.columns * architecture_of(spec).train_every
    if snapshots >= needed:
        return []
    message = (
        f"the training data have {snapshots:,} snapshots{' per channel' * (spec.channels > 1)}, "
        f"and weights that are within 3 dB of the optimum need about {needed:,}. Give more data"
        f"{', or lower train_every' * architecture_of(spec).forms_weights}."
    )
    return [Notice(message, "short-training")]


def in_channels(spec: Spec, channels: Flags) -> str:
    return f" in {channels.sum()} of {len(channels)} {spec.channel_noun}s" * (len(channels) > 1)


def weight_warnings(model: Model) -> list[str]:
    spec, found = model.spec, {}
    count = "the" if architecture_of(spec).forms_weights else spec.adaptive_rows
    if (undetermined := model.undetermined()).any():
        found["undetermined"] = (
            f"the data do not determine all {count} free "
            f"weights{in_channels(spec, undetermined)}, so the weights and the beam pattern may be "
            "unreliable. Give more snapshots, check for dead or identical sensors, or set "
            "loading in [adapt]."
        )
    if (faded := model.faded()).any():
        found["faded"] = (
            f"the data end in a run of zero{' or blanked' * spec.blank_clipped} input"
            f"{in_channels(spec, faded)}, in which loading makes the weights lose their nulls. "
            "Remove the zeros from the end of the data, or freeze them."
        )
    return notices(found)
