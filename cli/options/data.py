"""The arguments of every command that takes DATA."""

import argparse
import dataclasses
import sys
from collections.abc import Sequence
from typing import Any

from nullsteer.common.files import PathLike
from nullsteer.common.outputs import check_outputs
from nullsteer.sim.recordings import ReadOptions, Recording, open_recording
from nullsteer.sim.recordings.options import CHOICES
from nullsteer.spec import Spec


def _listed(text: str) -> tuple[str, ...]:
    return tuple(entry.strip() for entry in text.split(","))


_OPTIONS: dict[str, dict[str, Any]] = {
    "full_scale": {"metavar": "X", "type": float, "help": "the value that fills the input word"},
    "raw_type": {"metavar": "TYPE", "help": "of a raw file: cf32, sc16, cu8, sc8 or cf64"},
    "sensor_axis": {"help": "whether sensors are the columns or the rows of a square array"},
    "variable": {"metavar": "NAME", "help": "the array to read from a .mat or .npz file"},
    "columns": {
        "metavar": "LIST",
        "type": _listed,
        "help": "the columns or probes to read, in order: numbers from 1, 2-9, names or adc*",
    },
    "iq": {"help": "real columns are I,Q,I,Q; I,I,Q,Q; ILA words with I below Q; or real signals"},
    "radix": {"help": "of text that does not state it"},
    "valid": {"metavar": "LIST", "help": "the ILA probes that are high on a sample, or none"},
    "decimal": {"help": "the decimal mark of text, where 1,234 could be either"},
    "unsigned": {"help": "unsigned words are wrapped two's complement, or offset binary"},
    "sample_rate": {"metavar": "HZ", "type": float, "help": "in place of the file's own"},
}


def add_data_arguments(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add DATA... and the options that settle how it is read."""
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="+" if required else "*",
        help="a recording (.npy, .npz, .mat, SigMF, raw, WAV, text or ILA CSV), one file for each "
        "sensor in order, or a scene (.toml)",
    )
    group = parser.add_argument_group("reading DATA")
    for field in dataclasses.fields(ReadOptions):
        flag = "--" + field.name.replace("_", "-")
        group.add_argument(flag, choices=CHOICES.get(field.name), **_OPTIONS[field.name])


def open_data(
    arguments: argparse.Namespace, spec: Spec, outputs: Sequence[PathLike | None] = ()
) -> Recording | None:
    """Guard the command's `outputs`, open DATA if there is any, and print its notes to stderr."""
    check_outputs(outputs, spec=arguments.spec, inputs=arguments.data)
    if not arguments.data:
        return None
    options = ReadOptions(**{name: getattr(arguments, name) for name in _OPTIONS})
    recording = open_recording(arguments.data, spec, options, progress=True)
    check_outputs(outputs, inputs=recording.paths)  # DATA can name further files, as SigMF does
    for kind, sentences in (("note", recording.notes), ("warning", recording.warnings)):
        for sentence in sentences:
            print(f"{kind}: {sentence}", file=sys.stderr)
    return recording
