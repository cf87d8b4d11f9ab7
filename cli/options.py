"""The groups of arguments that several commands share."""

import argparse
from typing import Any

from nullsteer.formats.readers.choices import READ_CHOICES
from nullsteer.spec.targets import TARGETS

STANDARD_OUTPUT = "-"


def words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a list of whole numbers. Write it as 4,8,16."
        ) from None


def _row_range(text: str) -> tuple[int, int | None]:
    try:
        start, stop = text.split(":")
        return int(start or 0), int(stop) if stop else None
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a range of rows. Write it as 1000:2000, or 1000: for the rest."
        ) from None


# One for each field of `ReadOptions`.
READ_OPTIONS: dict[str, dict[str, Any]] = {
    "full_scale": {
        "metavar": "X",
        "type": float,
        "help": "the sample value that maps to the ADC's full scale",
    },
    "raw_type": {
        "metavar": "TYPE",
        "help": "the sample type of a raw file: cf32, sc16, cu8, sc8, sc32 or cf64 for I and Q, or "
        "s16, s32, f32, f64, s8, u8 or u16 for real samples",
    },
    "byte_order": {"help": "the byte order of a raw file (default: little)"},
    "skip_bytes": {"metavar": "N", "type": int, "help": "the size of a raw file's header"},
    "block": {
        "metavar": "N",
        "type": int,
        "help": "the number of samples that each sensor has in a row, in a raw file or a vector",
    },
    "frame_header": {
        "metavar": "N",
        "type": int,
        "help": "with --block, the number of bytes to skip before each round of the sensors in a "
        "raw file",
    },
    "raw_sensors": {
        "metavar": "N",
        "type": int,
        "help": "the number of sensors in a raw file, if --columns chooses only some of them",
    },
    "sensor_axis": {
        "metavar": "AXIS",
        "help": "the axis along which the sensors lie: columns, rows, or its number from 0. For a "
        "raw file, rows means one whole sensor after another",
    },
    "fast_axis": {"help": "the axis of a cube along which time runs fastest (default: last)"},
    "variable": {
        "metavar": "NAME",
        "help": "the array to read from a .mat, .npz or HDF5 file, or a list or pattern of those "
        "for I and Q or for each sensor",
    },
    "columns": {
        "metavar": "LIST",
        "type": lambda text: tuple(entry.strip() for entry in text.split(",")),
        "help": "the columns or probes to read, in order: numbers from 1, ranges such as 2-9, "
        "names, or patterns such as adc*",
    },
    "iq": {
        "help": "the order of I and Q: pairs (I,Q,I,Q), blocks (every I, then every Q), iiqq (two "
        "samples at a time), apart (a file or variable each), packed (a probe's word, with I "
        "below Q) or none (real signals)"
    },
    "swap_iq": {"action": "store_true", "help": "take the first of each pair as Q"},
    "radix": {"help": "the radix of a text file that does not state it"},
    "valid": {
        "metavar": "LIST",
        "help": "the probes that are high for a valid sample (!NAME if low), or none",
    },
    "decimal": {"help": "the decimal mark of a text file in which 1,234 is ambiguous"},
    "unsigned": {"help": "whether unsigned words are wrapped two's complement or offset binary"},
    "sample_rate": {
        "metavar": "HZ",
        "help": "the sample rate, such as 48000 or 2.4M, overriding the file's",
    },
    "channelize": {
        "help": "whether complex samples are a wideband capture, to be split into the spec's "
        "channels (default: if the sample rate is what their frequencies span)"
    },
}


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace files that have been edited")


def add_placer_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="the placement seed (default: 1)"
    )


def add_data(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add DATA... and the options that control how it is read."""
    parser.add_argument(
        "data",
        metavar="DATA",
        nargs="+" if required else "*",
        help="a recording (NumPy, MATLAB, HDF5, SigMF, raw, WAV, text, or CSV from an ILA or "
        "Signal Tap), one file for each sensor in order, or a scene (.toml)",
    )
    add = parser.add_argument_group("reading DATA").add_argument
    for name, settings in READ_OPTIONS.items():
        choices: dict[str, Any] = {"choices": READ_CHOICES[name]} if name in READ_CHOICES else {}
        add("--" + name.replace("_", "-"), **choices, **settings)


def add_stream_output(parser: argparse.ArgumentParser) -> None:
    formats = ".npy, .mat, .csv, .cf32, SigMF, or .wav for audio"
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        required=True,
        help=f"the file for the beamformer output, in the input's units: {formats}",
    )


def add_stream(parser: argparse.ArgumentParser) -> None:
    """Add the options for one pass over a recording."""
    add = parser.add_argument
    add("--weights", metavar="W", help="save the weights after the last snapshot to this file")
    add(
        "--error-bar",
        metavar="E",
        help="save each output's estimated standard deviation to this file",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add(
        "--restart",
        metavar="ROW",
        type=int,
        help="restart adaptation at this row, counted from 0; may be repeated",
        **repeated,
    )
    add(
        "--freeze",
        metavar="START:STOP",
        type=_row_range,
        help="hold the weights from row START up to row STOP; may be repeated",
        **repeated,
    )
    add(
        "--train",
        metavar="FILE",
        help="adapt on this recording or scene of interference alone, then filter DATA with the "
        "weights frozen; repeat it to give one file for each sensor",
        **repeated,
    )


def add_speed(parser: argparse.ArgumentParser) -> None:
    described = "the speed grade that --pnr routes for (default: the fastest, which is 8 on ecp5)"
    parser.add_argument("--speed", type=int, metavar="N", help=described)


def add_synthesis(parser: argparse.ArgumentParser) -> None:
    parts = ", ".join(target.default_part for target in TARGETS.values())
    goals = ", ".join(f"{t.goal_mhz:g} on {t.name}" for t in TARGETS.values() if t.nextpnr)
    add = parser.add_argument
    add("--target", choices=TARGETS, required=True, help="the FPGA family")
    add("--part", help=f"the part that the design must fit (defaults: {parts})")
    add("--pnr", action="store_true", help="place and route, to find the maximum clock frequency")
    add_speed(parser)
    add_placer_seed(parser)
    add("--freq", type=float, metavar="MHZ", help=f"the target frequency (default: {goals})")
    add_json(parser)
    add(
        "--csv",
        nargs="?",
        const=STANDARD_OUTPUT,
        metavar="FILE",
        help="write CSV to FILE, or print it instead of the table",
    )
    add("--cache", default=True, metavar="DIR", help="keep results here instead of the user cache")
    add("--no-cache", dest="cache", action="store_false", help="ignore cached results")
