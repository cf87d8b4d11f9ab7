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

Outputs = Sequence[PathLike | None]


def guard_outputs(arguments: argparse.Namespace, outputs: Outputs) -> None:
    """Refuse outputs that cannot be written, or that would replace the spec or the data."""
    check_outputs(outputs, inputs=[*files_of_spec(arguments.spec), *getattr(arguments, "data", ())])


def open_data(
    arguments: argparse.Namespace, spec: Spec, outputs: Outputs = (), scene: "Scene | None" = None
) -> "Recording":
    """Guard the command's `outputs`, then open DATA, or else `scene`, and print its notes."""
    from nullsteer.sim.recordings import ReadOptions, open_recording  # slow to import

    guard_outputs(arguments, outputs)
    options = ReadOptions(**{name: getattr(arguments, name) for name in READ_OPTIONS})
    recording = open_recording(scene or arguments.data, spec, options, progress=True)
    check_outputs(outputs, inputs=recording.paths)  # DATA can name further files, as SigMF does
    if not scene:
        remark(notes=recording.notes, warnings=recording.warnings)
    return recording
