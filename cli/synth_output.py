"""What `synth` and `sweep` share: printing a table, JSON or CSV."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nullsteer.common.files import write_text
from nullsteer.common.json_output import json_text
from nullsteer.spec import InputError

from .inputs import guard_outputs
from .options import STANDARD_OUTPUT


def check_synth_outputs(arguments: argparse.Namespace, others: Sequence[Path]) -> None:
    """Guard --csv together with the command's other files."""
    printed = arguments.csv == STANDARD_OUTPUT
    if printed and arguments.json:
        raise InputError("--json and --csv cannot both be printed. Give --csv a file name.")
    guard_outputs(arguments, [None if printed else arguments.csv, *others])


def print_result(arguments: argparse.Namespace, table: str, csv: str, data: dict[str, Any]) -> None:
    """Print one of the three forms, and write the CSV file if one is asked for."""
    if arguments.csv == STANDARD_OUTPUT:
        print(csv, end="", flush=True)
        return
    print(json_text(data) if arguments.json else table, flush=True)
    if arguments.csv is not None:
        write_text(arguments.csv, csv)
