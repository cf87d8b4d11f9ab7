"""Runs one command, and turns each failure into a message and an exit status."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import FrameType

from nullsteer.common.caches import cache_variables
from nullsteer.common.progress import REMINDER_SECONDS, Progress, remark, say
from nullsteer.common.scratch import NO_SPACE
from nullsteer.spec import InputError, NullsteerError, Spec, load
from nullsteer.spec.interfaces.names import default_name
from nullsteer.spec.plausibility import geometry_warnings

from .parser import build_parser

_HANGUP = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []


def _interrupt(number: int, frame: FrameType | None) -> None:
    for hangup in _HANGUP:  # the shell and the kernel each send one, which would cut clean-up short
        signal.signal(hangup, lambda *_: None)
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    # Treat these like Ctrl-C, so that scratch files are removed and tools are stopped.
    previous = {number: signal.getsignal(number) for number in (signal.SIGTERM, *_HANGUP)}
    for number, handler in previous.items():
        if number == signal.SIGTERM or handler != signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, _interrupt)
    try:
        arguments = build_parser().parse_args(argv)
        with Progress().during("still working", REMINDER_SECONDS):
            status = _run(arguments)
        print(end="", flush=True)
        return status
    except NullsteerError as error:
        say(f"nullsteer: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        say("nullsteer: interrupted")
        return 130
    except MemoryError:
        say(
            "nullsteer: out of memory. Use a shorter recording or scene, a binary format such as "
            ".npy instead of text, or a design with fewer sensors, channels or beams."
        )
        return 1
    except BrokenPipeError:
        _discard_output()
        return 141
    except OSError as error:
        if error.errno not in NO_SPACE:
            raise
        # Every other write is in a `writing` block.
        say(f"nullsteer: cannot write standard output: {error.strerror}. Redirect it elsewhere.")
        _discard_output()
        return InputError.exit_status
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(arguments: argparse.Namespace) -> int:
    # Importing a command can take seconds, so a bad spec is reported first.
    spec = [_load_spec(arguments)] if "spec" in arguments else []
    remark(warnings=geometry_warnings(*spec) if spec else ())
    os.environ.update(cache_variables())  # Matplotlib reads these when it is imported
    command = importlib.import_module(f"nullsteer.cli.commands.{arguments.command}")
    return int(command.run(arguments, *spec))


def _load_spec(arguments: argparse.Namespace) -> Spec:
    try:
        spec = load(arguments.spec)
    except InputError as error:
        if meant := next(filter(_is_spec, getattr(arguments, "data", ())), None):
            # A TOML file may be a faulty spec after all, so its own fault is worth knowing.
            fault = f"\n{error}" * (Path(arguments.spec).suffix.lower() == ".toml")
            raise InputError(
                f"the spec and the data are swapped: {meant} is a spec, and {arguments.spec} is "
                f"not. Give the spec first: nullsteer {arguments.command} {meant} DATA{fault}"
            ) from None
        raise
    stem = Path(arguments.spec).stem
    if stem != spec.name == default_name(stem):
        remark(notes=[f"'{stem}' is not a Verilog name, so the module is called {spec.name}."])
    return spec


def _is_spec(path: str) -> bool:
    with suppress(InputError):
        return Path(path).suffix.lower() == ".toml" and bool(load(path))
    return False
