"""The `nullsteer` command."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from nullsteer.common.caches import cache_variables
from nullsteer.common.progress import remark, say
from nullsteer.spec import NullsteerError, load
from nullsteer.spec.plausibility import geometry_warnings

from .parser import build_parser


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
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
    spec = [load(arguments.spec)] if "spec" in arguments else []
    remark(warnings=geometry_warnings(*spec) if spec else ())
    os.environ.update(cache_variables())  # Matplotlib reads these when it is imported
    command = importlib.import_module(f"nullsteer.cli.commands.{arguments.command}")
    return int(command.run(arguments, *spec))
