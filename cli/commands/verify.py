"""`nullsteer verify`: the hardware against the golden model, and that against exact."""

import argparse
from pathlib import Path

from nullsteer.cli.inputs import guard_outputs, open_data
from nullsteer.common.json_output import json_text
from nullsteer.sim.verification.regression import Check, Verification, verify
from nullsteer.spec import Spec


def run(arguments: argparse.Namespace, spec: Spec) -> int:
    options = {key: getattr(arguments, key) for key in ("snapshots", "seed", "tolerance", "strict")}
    # The default is only guarded if it exists, so that a sound core verifies in a read-only folder.
    vcd = arguments.vcd or Path(f"{spec.name}.vcd")
    outputs = [vcd] if arguments.vcd or vcd.is_file() else []
    guard_outputs(arguments, outputs)
    data = open_data(arguments, spec, outputs) if arguments.data else None
    found = verify(spec, data, arguments.engine, vcd=arguments.vcd, progress=True, **options)
    if arguments.json:
        heading = {"engine": arguments.engine, "passed": found.passed, "verdict": found.verdict}
        print(json_text(heading, found))
    else:
        print(_text(found, arguments.engine))
    return 0 if found.passed else 1


def _text(found: Verification, engine: str) -> str:
    return "\n".join(
        [
            f"Hardware in {engine} against the golden model, bit for bit (case, snapshots):",
            *map(_line, found.hardware),
            "Golden model against double precision:",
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
