"""Runs one command, and turns each failure into a message and an exit status."""

import argparse
import atexit
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from types import FrameType

from nullsteer.common.caches import cache_variables
from nullsteer.common.progress import remark, say
from nullsteer.spec import InputError, NullsteerError, Spec, load
from nullsteer.spec.names import default_name
from nullsteer.spec.plausibility import geometry_warnings

from .parser import build_parser

_OBJECTS_PER_COLLECTION = 50_000
_REUSED_BYTES = 30 << 20


def _manage_memory_for_speed() -> None:
    # Searching the modules for garbage is slow.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it keeps smaller ones for the next chunk.
    bytes(_REUSED_BYTES)


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if argv is None:  # the process is ours
        _manage_memory_for_speed()
    # Treat SIGTERM like Ctrl-C, so that scratch files are removed and tools are stopped.
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return _run(build_parser().parse_args(argv))
    except NullsteerError as error:
        say(f"nullsteer: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        say("nullsteer: interrupted")
        return 130
    except MemoryError:
        say(
            "nullsteer: out of memory. Use a shorter recording or scene, a binary format such as "
            ".npy instead of text, or a smaller design."
        )
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        signal.signal(signal.SIGTERM, previous)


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
