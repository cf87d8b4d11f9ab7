"""How long the golden model takes, counted in updates of a multiplier cell."""

from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of

from .model import Model

COMPILE_EFFORT = 2**17  # about what the interpreted model does in the time that compiling takes


def snapshot_effort(spec: Spec) -> float:
    formats, cells = formats_of(spec), architecture_of(spec).cell_updates
    return cells * formats.steps_per_snapshot * formats.cells.model_effort


def quickest_model(spec: Spec, snapshots: int) -> Model:
    """Return the model that finishes first, counting the wait for the compiler."""
    return Model(spec, compiled=snapshots * snapshot_effort(spec) > COMPILE_EFFORT)
