"""The arguments of each command. It imports nothing slow, so mistakes are reported at once."""

import argparse
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from nullsteer.common.version import VERSION
from nullsteer.spec import options as defaults
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.targets import TARGETS
from nullsteer.spec.targets.boards import BOARDS

from . import options


def _add_spec(parser: ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="the spec file")


def _add_output(parser: ArgumentParser, metavar: str, meaning: str) -> None:
    parser.add_argument("-o", "--output", metavar=metavar, type=Path, required=True, help=meaning)


def _vcd(text: str) -> Path:
    if Path(text).suffix.lower() != ".vcd":
        raise argparse.ArgumentTypeError(f"'{text}' is not a waveform file name. End it in .vcd.")
    return Path(text)


def _demo(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path("nullsteer-demo"),
        help="the folder for the core and the plot (default: %(default)s)",
    )
    options.add_force(parser)


def _init(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        nargs="?",
        type=Path,
        default=Path("beamformer.toml"),
        help="the spec to write (default: %(default)s)",
    )
    add("--force", action="store_true", help="replace FILE if it exists")
    add("--speech", action="store_true", help="write a spec for speech, from PCM to PCM")
    add(
        "--microphones",
        metavar="POSITIONS",
        type=Path,
        help="for speech: a file of the microphones' positions (default: those of a Kinect)",
    )
    add("--sample-rate", metavar="HZ", help="for speech (default: 16000)")
    add("--angle", metavar="DEGREES", type=float, help="for speech: the talker's direction")


def _generate(parser: ArgumentParser) -> None:
    _add_spec(parser)
    _add_output(parser, "DIR", "the folder to write to")
    parser.add_argument(
        "--clock-mhz",
        metavar="MHZ",
        type=float,
        default=defaults.DEFAULT_CLOCK_MHZ,
        help="the clock frequency for the constraints and the datasheet (default: %(default)g)",
    )
    options.add_force(parser)


def _run(parser: ArgumentParser) -> None:
    _add_spec(parser)
    options.add_data(parser)
    parser.add_argument(
        "--engine",
        choices=defaults.ENGINES,
        default="golden",
        help="the bit-exact model (default), double precision, or a simulator of the hardware",
    )
    options.add_stream_output(parser)
    options.add_stream(parser)
    options.add_json(parser)


def _scan(parser: ArgumentParser) -> None:
    _add_spec(parser)
    options.add_data(parser)
    parser.add_argument(
        "--band",
        metavar="LOW:HIGH",
        help="use only these frequencies, in Hz; write a negative one as --band=-1M:1M",
    )
    options.add_json(parser)


def _verify(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_spec(parser)
    options.add_data(parser, required=False)
    add(
        "--engine",
        choices=defaults.HARDWARE_ENGINES,
        default="amaranth",
        help="the simulator: amaranth (default) needs no other tool, and verilator is the fastest",
    )
    add(
        "--snapshots",
        metavar="N",
        type=int,
        help="the length of each built-in hardware test (default: depends on the simulator)",
    )
    add("--seed", metavar="N", type=int, default=0, help="the seed of the built-in tests")
    add(
        "--tolerance",
        metavar="LSB",
        type=float,
        default=1.0,
        help="the rms error allowed for weights with a norm of up to 2 (default: 1)",
    )
    add(
        "--strict",
        action="store_true",
        help="apply the tolerance to the built-in tests even if [precision] narrows a word",
    )
    add("--vcd", metavar="FILE", type=_vcd, help="the waveform of a mismatch (default: NAME.vcd)")
    options.add_json(parser)


def _synth(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_spec(parser)
    options.add_synthesis(parser)
    add("--keep", metavar="DIR", help="keep the logs, scripts and netlists in this folder")
    add(
        "--no-advice",
        dest="find_remedies",
        action="store_false",
        help="if the design does not fit, do not search for one that does",
    )


def _sweep(parser: ArgumentParser) -> None:
    add, numbers = parser.add_argument, options.whole_numbers
    _add_spec(parser)
    options.add_synthesis(parser)
    add("--sensors", type=numbers, metavar="LIST", help="array sizes, such as 4,8,16")
    add("--cells", type=options.words, metavar="LIST", help=f"from {','.join(CELL_TYPES)}")
    add("--cycles", type=numbers, metavar="LIST", help="values of cycles_per_snapshot")
    add("-o", "--output", metavar="DIR", help="write JSON, CSV and plots to this folder")
    where = parser.add_mutually_exclusive_group().add_argument
    where("-j", "--jobs", type=int, metavar="N", help="parallel jobs (default: CPU cores, up to 4)")
    where("--scheduler", metavar="ADDRESS", help="run the jobs on this Dask cluster")


def _analyze(parser: ArgumentParser) -> None:
    _add_spec(parser)
    options.add_data(parser)
    parser.add_argument(
        "--precision",
        choices=defaults.PRECISIONS,
        default="double",
        help="the floating-point precision for the bounds and the estimate (default: double)",
    )
    options.add_json(parser)


def _tune(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_spec(parser)
    options.add_data(parser)
    _add_output(parser, "SPEC2", "the tuned spec to write")
    default = "The default is 1 LSB, and also 0.1 dB for a scene with at least 8 LSB of noise."
    goal = parser.add_argument_group("accuracy goal", default).add_argument
    goal("--rms-error", metavar="LSB", type=float, help="the error against double precision")
    goal("--sinr-loss", metavar="DB", type=float, help="the SINR loss against double precision")
    add("--target", choices=TARGETS, default="ecp5", help="the FPGA family (default: ecp5)")
    add(
        "--spare-bits",
        metavar="N",
        type=int,
        default=0,
        help="headroom to keep above what the data need, at 6 dB per bit (default: 0)",
    )
    options.add_json(parser)


def _report(parser: ArgumentParser) -> None:
    add = parser.add_argument
    parser.epilog = "Without DATA, the report uses a built-in jamming scene that suits the spec."
    _add_spec(parser)
    options.add_data(parser, required=False)
    _add_output(parser, "FILE.html", "the report to write")
    options.add_stream(parser)
    add(
        "--beam",
        metavar="N",
        type=int,
        action="append",
        help=f"a beam to plot, from 0; may be repeated (default: the first {defaults.BEAMS_SHOWN})",
    )
    add(
        "--channel",
        metavar="N",
        type=int,
        help="the channel whose pattern is drawn, from 0 (default: where the power falls most)",
    )
    add("--target", choices=TARGETS, help="add the resource usage on this FPGA family")
    add("--part", help="the part that the design must fit, as for synth")
    add("--pnr", action="store_true", help="place and route, to add the maximum clock frequency")
    options.add_speed(parser)


def _calibrate(parser: ArgumentParser) -> None:
    _add_spec(parser)
    options.add_data(parser)
    _add_output(parser, "ROW", "the row or gains file to write: .npy, .mat, .csv or .txt")
    parser.add_argument(
        "--angle",
        metavar="A",
        type=float,
        help="the source's known direction, in degrees: write gains, which suit every direction",
    )
    parser.add_argument("--elevation", metavar="E", type=float, help="with --angle (default: 0)")
    options.add_json(parser)


def _build(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_spec(parser)
    add("--board", metavar="B", required=True, help=", ".join(board.name for board in BOARDS))
    _add_output(parser, "DIR", "the folder to write to")
    _add_baud(parser)
    options.add_placer_seed(parser)
    options.add_force(parser)
    options.add_json(parser)


def _host(parser: ArgumentParser) -> None:
    add = parser.add_argument
    _add_spec(parser)
    options.add_data(parser)
    add("--port", required=True, help="a device, such as /dev/ttyUSB1 or COM4, or a pyserial URL")
    _add_baud(parser)
    add(
        "--timeout",
        metavar="SECONDS",
        type=float,
        default=defaults.DEFAULT_TIMEOUT,
        help="the longest wait for a reply from the board (default: %(default)g)",
    )
    add("--check", action="store_true", help="compare every bit with the golden model")
    options.add_stream_output(parser)
    options.add_stream(parser)


def _add_baud(parser: ArgumentParser) -> None:
    meaning = "the baud rate, which must be the same for build and host (default: %(default)s)"
    parser.add_argument("--baud", type=int, default=defaults.DEFAULT_BAUD, help=meaning)


# Each command has a module of the same name in `commands`.
COMMANDS: dict[str, tuple[Callable[[ArgumentParser], None], str]] = {
    "demo": (_demo, "run the whole flow on a built-in jamming scene"),
    "init": (_init, "write a commented spec to start from"),
    "generate": (_generate, "write the Verilog core and its package"),
    "scan": (_scan, "find the directions and powers of the sources in a recording"),
    "run": (_run, "beamform a recording or a scene"),
    "verify": (
        _verify,
        "check the hardware against the golden model, and the model against double precision",
    ),
    "synth": (_synth, "count FPGA resources, and with --pnr find the maximum clock frequency"),
    "sweep": (_sweep, "synthesize several array sizes, cell types or throughputs"),
    "analyze": (
        _analyze,
        "bound and estimate the numerical error, and report what limits the accuracy",
    ),
    "tune": (_tune, "find the shortest word lengths that meet an accuracy goal"),
    "report": (
        _report,
        "write an HTML report on whether the core helped, with patterns and errors",
    ),
    "calibrate": (_calibrate, "estimate a steering vector from a recording of one source"),
    "build": (_build, "make a bitstream or a vendor project for a board"),
    "host": (
        _host,
        "send a recording through a board that was built from the spec, over its serial port",
    ),
}


def _parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    parser = ArgumentParser(
        prog="nullsteer",
        description="Generate, verify and synthesize adaptive beamformer hardware.",
        epilog="Exit status: 0 for success, 1 if a check failed or a design does not fit, "
        "2 for bad input.",
    )
    parser.add_argument("--version", action="version", version=f"nullsteer {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (add_arguments, summary) in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        add_arguments(commands.add_parser(name, help=summary, description=description))
    return parser, dict(commands.choices)


def build_parser() -> ArgumentParser:
    return _parsers()[0]


def command_parsers() -> dict[str, ArgumentParser]:
    return _parsers()[1]
