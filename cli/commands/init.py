"""`nullsteer init`: a commented spec to start from."""

import argparse
import math
from typing import Any

from nullsteer import cli
from nullsteer.common import values
from nullsteer.common.files import write_text
from nullsteer.common.outputs import check_outputs
from nullsteer.common.templates import templates_beside
from nullsteer.formats.positions import read_positions
from nullsteer.spec import InputError, loads
from nullsteer.spec.interfaces.names import nearest_module_name

_KINECT, _TALKER = [-0.113, 0.036, 0.076, 0.113], 16
_FRAME_SECONDS = 0.016
_RATE, _LOWEST_RATE, _HIGHEST_RATE = 16_000, 4_000, 96_000


def run(arguments: argparse.Namespace) -> int:
    path, microphones = arguments.file, arguments.microphones
    check_outputs([path], inputs=[microphones] if microphones else [], replace=arguments.force)
    # The file's name stands in a comment, which a line break would end.
    names = {"name": nearest_module_name(path.stem), "file": path.name}
    names |= {} if path.name.isprintable() else {"file": "FILE"}
    templates = templates_beside(cli.__file__, keep_trailing_newline=True)
    if arguments.speech or microphones:
        text = templates.get_template("speech.toml.j2").render(names | _speech(arguments))
        loads(text)  # refuses microphones that cannot work
        then = f"run {path} in.wav -o out.wav"
    elif arguments.sample_rate is None and arguments.angle is None:
        text, then = templates.get_template("starter.toml.j2").render(names), f"verify {path}"
    else:
        raise InputError("--sample-rate and --angle apply only to speech. Give --speech too.")
    write_text(path, text)
    print(f"Wrote {path}. Edit it, then run: nullsteer {then}")
    return 0


def _speech(arguments: argparse.Namespace) -> dict[str, Any]:
    rate = values.hertz("--sample-rate", arguments.sample_rate or _RATE)
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise InputError(
            f"--sample-rate {rate:g} is not a rate for speech. Give one from {_LOWEST_RATE:,} to "
            f"{_HIGHEST_RATE:,} Hz."
        )
    path, angle = arguments.microphones, arguments.angle
    return {
        "positions": read_positions(path, None, in_metres=True).tolist() if path else _KINECT,
        "rate": rate,
        "angle": values.real("--angle", (0 if path else _TALKER) if angle is None else angle),
        "size": 2 ** round(math.log2(_FRAME_SECONDS * rate)),
        "cycles": 1024,
    }
