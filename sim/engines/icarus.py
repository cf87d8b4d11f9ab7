"""The emitted Verilog in Icarus Verilog, whose four-valued logic shows up any unknown bit."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from nullsteer.common.processes import run_tool
from nullsteer.spec import Spec

from .external import find_tool, sources, started
from .protocol import ProtocolError
from .script import Driver, Layout, Records, Waveform

CLOCKS_PER_CHUNK = 5_000
_CURE = "Install Icarus Verilog (apt install iverilog, or brew install icarus-verilog)"


@contextmanager
def driver(spec: Spec, layout: Layout, clocks: int, waveform: Waveform | None) -> Iterator[Driver]:
    compiler, runtime = (find_tool([name], _CURE) for name in ("iverilog", "vvp"))

    def read_log(path: Path) -> Records:
        text = path.read_text()
        if unknown := re.search(r"(?im)^.*[xz].*(\w{16})$", text):
            raise ProtocolError(int(unknown[1], 16), "an output had an unknown bit (X or Z)")
        rows = np.frombuffer(bytes.fromhex(text), np.uint8).reshape(-1, layout.event.itemsize)
        return np.frombuffer(rows[:, ::-1].tobytes(), layout.event)

    with sources(spec, layout, ["bench.v"], waveform) as folder:
        files = ["bench.v", "harness.v", "core.v"]
        run_tool("iverilog", [compiler, "-g2005", "-o", "bench.vvp", *files], folder)
        with started("Icarus", [runtime, "-n", "bench.vvp"], folder, read_log) as bench:
            yield bench
