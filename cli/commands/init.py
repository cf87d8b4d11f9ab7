"""`nullsteer init`."""

import argparse
from importlib.resources import files
from pathlib import Path

from nullsteer.common.files import write_text
from nullsteer.common.outputs import check_outputs
from nullsteer.spec.names import nearest_module_name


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
