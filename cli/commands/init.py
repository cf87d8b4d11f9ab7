"""`nullsteer init`."""

import argparse
from importlib.resources import files
from pathlib import Path

from nullsteer.spec.files import write_text
from nullsteer.spec.names import nearest_module_name
from nullsteer.spec.outputs import check_outputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        type=Path,
        default=Path("beamformer.toml"),
        help="the spec to write (default: %(default)s)",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    path = arguments.file
    check_outputs([path], replace=arguments.force)
    text = (files("nullsteer.cli") / "templates" / "starter.toml").read_text("utf-8")
    text = text.replace('"beamformer"', f'"{nearest_module_name(path.stem)}"')
    write_text(path, text.replace("FILE", path.name))
    print(f"Wrote {path}. Edit it, then run: nullsteer verify {path}")
    return 0
