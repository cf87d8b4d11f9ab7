"""Opens a command's data, and protects its inputs from its outputs."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nullsteer.common.files import PathLike
from nullsteer.common.outputs import check_outputs
from nullsteer.common.progress import remark
from nullsteer.spec import Spec
from nullsteer.spec.spec_file import files_of_spec

from .options import READ_OPTIONS

if TYPE_CHECKING:
    from nullsteer.sim import Scene
    from nullsteer.sim.recordings import Recording
    from nullsteer.sim.streaming.playback import Playback

Outputs = Sequence[PathLike | None]


def guard_outputs(arguments: argparse.Namespace, outputs: Outputs) -> None:
    """Refuse outputs that cannot be written, or that would replace the spec or the data."""
    data = [path for key in ("data", "train") for path in getattr(arguments, key, ())]
    check_outputs(outputs, inputs=[*files_of_spec(arguments.spec), *data])


def open_data(arguments: argparse.Namespace, spec: Spec, outputs: Outputs = ()) -> "Recording":
    """Guard the command's `outputs`, then open DATA and print its notes."""
    return _opened(arguments, spec, outputs, None)[0]


def open_playback(
    arguments: argparse.Namespace, spec: Spec, outputs: Outputs, scene: "Scene | None" = None
) -> "Playback":
    """The same for a command that has the stream options. A `scene` takes the place of DATA."""
    from nullsteer.sim.streaming.playback import Playback  # slow to import

    recording, training = _opened(arguments, spec, outputs, scene)
    return Playback(spec, recording, arguments.restart, arguments.freeze, training)


def _opened(
    arguments: argparse.Namespace, spec: Spec, outputs: Outputs, scene: "Scene | None"
) -> tuple["Recording", "Recording | None"]:
    from nullsteer.sim.recordings.recording import ReadOptions, open_with_training

    guard_outputs(arguments, outputs)
    options = ReadOptions(**{name: getattr(arguments, name) for name in READ_OPTIONS})
    sources = scene or arguments.data, getattr(arguments, "train", None) or None
    recording, training = open_with_training(*sources, spec, options, progress=True)
    # DATA can name further files, as SigMF does.
    check_outputs(outputs, inputs=recording.paths + (training.paths if training else ()))
    remark(notes=recording.notes, warnings=recording.warnings)
    remark(warnings=training.training_warnings if training else ())
    return recording, training
