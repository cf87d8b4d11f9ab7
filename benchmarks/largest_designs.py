"""CPU time and peak memory of `nullsteer generate` at the largest sizes that a spec may have."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from nullsteer.common.processes import running
from nullsteer.spec import Constraint, Spec, dumps
from nullsteer.spec.problem.array_checks import MAX_CHANNELS, MAX_COLUMNS

_COMMAND = "import sys; from nullsteer.cli.main import main; sys.exit(main())"
# Sensors, channels, and clock cycles per snapshot.
SIZES = {
    "sensors": (64, 1, 1),  # unfolded, this is already larger than any FPGA
    "columns": (MAX_COLUMNS, 1, 64),
    "channels": (4, MAX_CHANNELS, 1),
    "folded": (4, MAX_CHANNELS, 16),
}


def spec_of(sensors: int, channels: int, cycles: int) -> Spec:
    """Multiplier cells. Each of several channels has its own constraint and pivot."""
    look = Constraint(angle=20)
    if channels > 1:
        parts = np.random.default_rng(0).standard_normal((channels, 2 * sensors))
        look = Constraint(rows=parts.view(complex).tolist())
    return Spec(sensors=sensors, channels=channels, constraints=(look,), cycles_per_snapshot=cycles)


def measure(spec: Spec) -> tuple[float, int, int]:
    """Return CPU seconds with Yosys's, the largest process's peak bytes, and the Verilog's."""
    with tempfile.TemporaryDirectory(prefix="nullsteer-") as scratch:
        Path(scratch, "spec.toml").write_text(dumps(spec), encoding="utf-8")
        command = [sys.executable, "-c", _COMMAND, "generate", "spec.toml", "-o", "."]
        with running(command, cwd=scratch, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"generate failed with status {os.waitstatus_to_exitcode(status)}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return usage.ru_utime + usage.ru_stime, peak, Path(scratch, f"{spec.name}.v").stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SIZES, help="measure at this limit alone")
    only = parser.parse_args().only
    print("| Sensors | Channels | Clock cycles per snapshot | CPU time | Peak memory | Verilog |")
    print("|---|---|---|---|---|---|")
    for sensors, channels, cycles in [SIZES[only]] if only else SIZES.values():
        seconds, peak, size = measure(spec_of(sensors, channels, cycles))
        figures = f"{seconds:.0f} s | {peak / 1e9:.2f} GB | {size / 1e6:.1f} MB"
        print(f"| {sensors} | {channels:,} | {cycles} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
