"""From paths to one stream of samples: picks each file's reader, and joins the sensors."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nullsteer.common.text.column_names import numbered_order
from nullsteer.common.text.table import decode
from nullsteer.spec import InputError, Spec

from .layout import arrange
from .options import ReadOptions
from .readers import sigmf_files
from .readers.matlab_files import read_mat
from .readers.numpy_files import read_npy, read_npz
from .readers.raw_files import read_raw, type_in_name
from .readers.stored import Stored, reading
from .readers.text_files import read_table
from .readers.variables import choose_variable
from .readers.wav_files import read_wav
from .samples import Samples

_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "mat": rb"MATLAB \d\.\d MAT-file",
    "wav": rb"(RIF[FX]|RF64)....WAVE|fLaC[\x00\x80]\x00\x00\x22",
    "npz": rb"PK\x03\x04.{26}[^/]{1,80}\.npy",
}
_SUFFIXES = {".npy": "npy", ".npz": "npz", ".mat": "mat", ".wav": "wav", ".flac": "wav"}
_SUFFIXES |= dict.fromkeys((".csv", ".tsv", ".txt"), "text")
_EXPORT_FIRST = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet. Save it as CSV"),
    ".ila": "Vivado's own format. Export it with write_hw_ila_data -csv_file",
    **dict.fromkeys((".pkl", ".pickle"), "a pickle, which is never loaded. Use numpy.save"),
    ".toml": "a scene, which cannot be combined with other files. Give it as the only DATA",
}


def read_files(
    paths: Sequence[Path], spec: Spec, options: ReadOptions, progress: bool
) -> list[Stored]:
    # A pattern such as capture.* names both halves of a SigMF recording.
    paths = [
        path
        for path in paths
        if path.suffix != sigmf_files.DATA or path.with_suffix(sigmf_files.META) not in paths
    ]
    kinds = [_kind(path, options) for path in paths]
    if len(paths) not in (1, spec.sensors) and set(kinds) != {"sigmf"}:
        raise InputError(
            f"there are {len(paths)} files for {spec.sensors} sensors. "
            "Give one file that holds them all, or one for each."
        )
    sensors = spec.sensors // len(paths)
    choose = partial(
        choose_variable, wanted=options.variable, sensors=sensors, channels=spec.channels
    )
    stored = []
    for path, kind in zip(paths, kinds, strict=True):
        match kind:
            case "sigmf":
                stored += sigmf_files.read_sigmf(path, progress)
            case "npy":
                stored.append(read_npy(path))
            case "npz":
                stored.append(read_npz(path, choose))
            case "mat":
                stored.append(read_mat(path, choose))
            case "wav":
                stored.append(read_wav(path))
            case "text":
                stored.append(read_table(path, spec, sensors, options))
            case _:
                stored.append(read_raw(path, kind, sensors))
    stored[0].warnings += _order_warnings(paths)
    return stored


def _kind(path: Path, options: ReadOptions) -> str:
    """Return a format's name or a raw type. What a file holds outranks what it is called."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it.")
    if path.exists() and not path.is_file():
        raise InputError(
            f"{path} is a pipe or a device, but the data must be read twice. Save it to a file."
        )
    with reading(path, "readable"), path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path} is empty. Give a recording that holds samples.")
    suffix = path.suffix.lower()
    bare = suffix == sigmf_files.DATA and not path.with_suffix(sigmf_files.META).exists()
    if re.search(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$", path.name.lower()):
        return options.raw_type if bare and options.raw_type else "sigmf"
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if suffix in _EXPORT_FIRST:
        raise InputError(f"{path} is {_EXPORT_FIRST[suffix]}.")
    if known := _SUFFIXES.get(suffix) or options.raw_type or type_in_name(path):
        return known
    text = decode(head)
    if text and len(re.findall(r"[ -~\s]", text)) > 0.9 * len(text):
        return "text"
    raise InputError(
        f"the name of {path} does not reveal its type. For raw samples, give --raw-type cf32, "
        "sc16, cu8, sc8 or cf64. Otherwise use .npy, .npz, .mat, SigMF, WAV or text."
    )


def _order_warnings(paths: Sequence[Path]) -> list[str]:
    names = [str(path) for path in paths]
    if len({path.resolve() for path in paths}) < len(paths):
        return ["a file is given twice, so two sensors are identical."]
    if names == sorted(names) and numbered_order(names) != list(range(len(names))):
        return [
            "the files are in alphabetical order, where 10 comes before 2, and sensors follow "
            "the order given. If that is not intended, list them by number."
        ]
    return []


def join(stored: Sequence[Stored], spec: Spec, options: ReadOptions) -> Samples:
    """Put the sensors of one or more arrays side by side."""
    if len(stored) == 1:
        return arrange(stored[0], spec, spec.sensors, options)
    if len(stored) == spec.sensors:
        counts = [1] * spec.sensors
    elif sum(counts := [each.shape[1] for each in stored]) != spec.sensors:
        raise InputError(
            f"the SigMF recordings hold {sum(counts)} channels in all, but the spec has "
            f"{spec.sensors} sensors. List the ones to use, or change `sensors`."
        )
    parts = [arrange(each, spec, n, options) for each, n in zip(stored, counts, strict=True)]
    first = parts[0]
    for part in parts:
        if part.length != first.length:
            raise InputError(
                f"unequal lengths: {first.name} has {first.length:,} samples, and {part.name} has "
                f"{part.length:,}. Trim them to the same length, starting at the same instant."
            )
        if part.is_real != first.is_real:
            raise InputError(
                f"of {first.name} and {part.name}, one is real and one complex. Save both in the "
                "same format."
            )
    for facts, what in (
        ({each.sample_rate: each.name for each in stored if each.sample_rate}, "sample rates"),
        ({each.word_bits or "float": each.name for each in stored if each.audio}, "sample sizes"),
    ):
        if len(facts) > 1:
            listed = ", ".join(f"{name} has {fact}" for fact, name in facts.items())
            raise InputError(f"unequal {what}: {listed}. Give files from the same capture.")

    def read(start: int, stop: int) -> NDArray[Any]:
        return np.hstack([part.read(start, stop) for part in parts])

    name = f"{first.name} to {parts[-1].name}"
    return Samples(name, first.length, spec.sensors, first.is_real, read)
