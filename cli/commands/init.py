"""`nullsteer init`: a commented spec to start from."""

import argparse
from importlib.resources import files

from nullsteer.common.files import write_text
from nullsteer.common.outputs import check_outputs
from nullsteer.spec.interfaces.names import nearest_module_name


def run(arguments: argparse.Namespace) -> int:
    path = arguments.file
    check_outputs([path], replace=arguments.force)
    text = (files("nullsteer.cli") / "templates" / "starter.toml").read_text("utf-8")
    text = text.replace('"beamformer"', f'"{nearest_module_name(path.stem)}"')
    write_text(path, text.replace("FILE", path.name))
    print(f"Wrote {path}. Edit it, then run: nullsteer verify {path}")
    return 0
