"""`nullsteer verify`: the hardware against the golden model, and that against exact."""

import argparse
import dataclasses
import json
from pathlib import Path

from nullsteer.cli.options.data import add_data_arguments, open_data
from nullsteer.sim.engines import HARDWARE_ENGINES
from nullsteer.sim.verification.regression import Check, Verification, verify
from nullsteer.spec import load


def _vcd(text: str) -> Path:
    if Path(text).suffix.lower() != ".vcd":
        raise argparse.ArgumentTypeError(f"'{text}' is not a waveform's name. End it in .vcd.")
    return Path(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="the spec file")
    add_data_arguments(parser, required=False)
    parser.add_argument(
        "--engine",
        choices=HARDWARE_ENGINES,
        default="amaranth",
        help="default: amaranth, which needs no other tool; verilator is by far the fastest",
    )
    parser.add_argument(
        "--snapshots",
        metavar="N",
        type=int,
        help="in each built-in case of the hardware (default: as the engine's speed allows)",
    )
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="of the built-in cases")
    parser.add_argument(
        "--tolerance",
        metavar="LSB",
        type=float,
        default=1.0,
        help="the rms error allowed against exact, for weights with a norm of up to 2 (default: 1)",
    )
    parser.add_argument(
        "--strict",
        action="store_true",
        help="hold the built-in cases to the tolerance even where [precision] narrows a word",
    )
    parser.add_argument(
        "--vcd", metavar="FILE", type=_vcd, help="where a fault is recorded (default: NAME.vcd)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    spec = load(arguments.spec)
    options = {key: getattr(arguments, key) for key in ("snapshots", "seed", "tolerance", "strict")}
    # The default is only guarded if it exists, so that a sound core verifies in a read-only folder.
    vcd = arguments.vcd or Path(f"{spec.name}.vcd")
    found = verify(
        spec,
        open_data(arguments, spec, [vcd] if arguments.vcd or vcd.is_file() else []),
        arguments.engine,
        vcd=arguments.vcd,
        progress=True,
        **options,
    )
    if arguments.json:
        heading = {"format": 1, "engine": arguments.engine, "passed": found.passed}
        heading["verdict"] = found.verdict
        print(json.dumps(heading | dataclasses.asdict(found), default=str))
    else:
        print(_text(found, arguments.engine))
    return 0 if found.passed else 1


def _text(found: Verification, engine: str) -> str:
    return "\n".join(
        [
            f"Hardware in {engine} against golden, bit for bit (case, snapshots):",
            *map(_line, found.hardware),
            "Golden against exact:",
            *map(_line, found.accuracy),
            *(f"note: {note}" for note in found.notes),
            _conclusion(found),
        ]
    )


def _conclusion(found: Verification) -> str:
    if found.failures:
        return f"FAIL: {len(found.failures)} of {len(found.hardware + found.accuracy)} checks."
    if found.unjudged:
        reasons = ", ".join(f"'{each.case}' ({each.detail})" for each in found.unjudged)
        return f"INCONCLUSIVE: too little could be judged of {reasons}."
    narrowed = sum(each.verdict == "narrowed" for each in found.accuracy)
    return "PASS" + f", with {narrowed} built-in cases outside the accuracy rule" * bool(narrowed)


def _line(check: Check) -> str:
    verdict = check.verdict.upper() if check.verdict == "fail" else check.verdict
    return f"  {verdict:<11}{check.case:<30}{check.snapshots:>10,}  {check.detail}"
