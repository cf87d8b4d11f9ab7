"""The `nullsteer` command."""

import argparse
import importlib
import itertools
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

# Each is a module of `commands`, with `add_arguments(parser)` and `run(arguments) -> status`.
# Only the one that is asked for is imported, so that --help answers at once.
COMMANDS = {
    "demo": "run the whole flow on a built-in jamming scene",
    "init": "write a commented spec to start from",
    "generate": "write the Verilog core and its package",
    "run": "beamform a recording or a scene",
    "verify": "check the hardware against the golden model, and that against exact",
    "synth": "count FPGA resources, and with --pnr find the clock rate",
    "sweep": "do the same for several array sizes, cells or folds",
    "analyze": "bound and estimate the error, and say what limits it",
    "tune": "find the narrowest words that meet an accuracy goal",
    "report": "write one HTML page of plots and tables",
    "calibrate": "estimate a constraint row from a capture of one source",
    "build": "make a bitstream or a vendor project for a board",
    "host": "send a recording through a board over its serial port",
}
_WITHOUT_SPEC = ("demo", "init")
_COMMON_SWITCHES = ("--json", "--pnr")


def _parser(command: str | None) -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(
        prog="nullsteer",
        description="Generate, verify and cost adaptive beamformer hardware.",
        epilog="Exit status: 0 done, 1 a check failed or a design does not fit, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"nullsteer {version('nullsteer')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == command:
            module = importlib.import_module(f"nullsteer.cli.commands.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run_command=module.run)
    return parser


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    argv = sys.argv[1:] if argv is None else list(argv)
    # Unwinding, where dying would not, removes scratch files and stops the tools.
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return _run(argv)
    except KeyboardInterrupt:
        print("nullsteer: interrupted", file=sys.stderr)
        return 130
    except MemoryError:
        print(
            "nullsteer: out of memory. Use a shorter recording or scene, a binary format such as "
            ".npy in place of text, or a smaller design.",
            file=sys.stderr,
        )
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        signal.signal(signal.SIGTERM, previous)


def _run(argv: list[str]) -> int:
    if argv and argv[0] in COMMANDS:
        from nullsteer.common.caches import cache_variables

        os.environ.update(cache_variables())  # before Matplotlib is imported, as it reads them then

    # Importing a command can take seconds, which nobody should wait to hear of a bad spec.
    early = _spec_file(argv)
    arguments = None if early else _parser(argv[0] if argv else None).parse_args(argv)

    from nullsteer.spec import NullsteerError, load

    try:
        if early:
            load(early)
        arguments = arguments or _parser(argv[0]).parse_args(argv)
        return int(arguments.run_command(arguments))
    except NullsteerError as error:
        print(f"nullsteer: {error}", file=sys.stderr)
        return error.exit_status


def _spec_file(argv: list[str]) -> str | None:
    """Return SPEC, where it is a plain file that can be told without the command's parser."""
    if not argv or argv[0] not in COMMANDS or argv[0] in _WITHOUT_SPEC:
        return None
    if any(word.startswith(("-h", "--h")) for word in argv):
        return None
    for before, word in itertools.pairwise(argv):
        if word.startswith("-"):
            continue
        if not before.startswith("-") or "=" in before or before in _COMMON_SWITCHES:
            return word if os.path.isfile(word) else None
        if os.path.exists(word) or word.endswith(".toml"):
            return None  # either an option's value, or SPEC after some other switch
    return None
