"""Writes a core's package."""

import json
from pathlib import Path

from nullsteer.hdl.verilog import emit
from nullsteer.spec import Spec
from nullsteer.spec.files import PathLike, new_files

from .manifest import manifest


def generate(spec: Spec, folder: PathLike) -> list[Path]:
    """Write the core and its package into `folder`, all or nothing, and return the files."""
    with new_files(folder) as scratch:
        texts = {
            f"{spec.name}.v": emit(spec),
            f"{spec.name}.json": json.dumps(manifest(spec), indent=2) + "\n",
        }
        for name, text in texts.items():
            (scratch / name).write_text(text, encoding="utf-8", newline="\n")
    return [Path(folder) / name for name in texts]
