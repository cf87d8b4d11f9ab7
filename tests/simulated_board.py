"""A board's top level in Icarus Verilog, with a serial port on its rx and tx pins."""

import dataclasses
import os
import select
import subprocess
import sys
import tempfile
import threading
import types
from collections import deque
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import serial

from nullsteer.common.processes import run_tool, running
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.board.top import BoardTop
from nullsteer.hdl.export.netlist import to_rtlil
from nullsteer.hdl.export.verilog import emit, to_verilog
from nullsteer.synth.boards.vectors import rom_of
from support import need

DIVISOR, BUFFER = 3, 16
_STEP = 16  # clocks, as in the bench


@cache
def _verilog(spec, rom, packaged):
    top = BoardTop(spec, rom, DIVISOR, BUFFER, packaged)
    return to_verilog(to_rtlil(top, "board").text) + (emit(spec) if packaged else "")


def with_a_flipped_bit(rom):
    return dataclasses.replace(rom, loop=rom.loop[:9] + bytes([rom.loop[9] ^ 4]) + rom.loop[10:])


@contextmanager
def powered_on(spec, rom=None, packaged=False):
    need("iverilog")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "board.v").write_text(_verilog(spec, rom or rom_of(spec), packaged))
        run_tool("iverilog", ["iverilog", "board.v", Path(__file__).with_suffix(".v")], folder)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with running(["vvp", "a.out"], cwd=folder, **pipes) as simulator:
            yield SimulatedBoard(simulator, sum(core_timing(spec)) + 40 * DIVISOR)


class SimulatedBoard:
    """Its clock runs only inside `step` and `run`. `lights` is the set of those that are lit."""

    def __init__(self, simulator, longest_silence):
        self._simulator, self._longest_silence = simulator, longest_silence
        self._levels, self._heard, self._silence = deque(), [], 0
        self.received, self.lights = bytearray(), set()

    def send(self, data, stop=1):
        for byte in data:
            bits = [0, *(byte >> bit & 1 for bit in range(8)), stop]
            self._levels.extend(
                [level for level in bits for _ in range(DIVISOR)] + [1] * (not stop)
            )

    def take(self, count=None):
        taken = bytes(self.received[:count])
        del self.received[:count]
        return taken

    def run(self, until=lambda: False):
        """Run until the condition holds, or both lines have fallen silent."""
        self._silence = 0
        while not until() and self._silence <= self._longest_silence:
            self.step()

    def finish_self_test(self):
        for _ in range(10_000):
            if self.step() != {"busy"}:
                break
        return self.lights

    def step(self):
        levels = [self._levels.popleft() if self._levels else 1 for _ in range(_STEP)]
        word = sum(level << clock for clock, level in enumerate(levels))
        print(f"{word:x}", file=self._simulator.stdin, flush=True)
        tx, lit = self._simulator.stdout.readline().split()
        names = "busy", "passed", "failed"
        self.lights = {name for name, on in zip(names, lit, strict=True) if int(on)}
        self._silence = self._silence + _STEP if all(levels) and "0" not in tx else 0
        for level in map(int, reversed(tx)):
            if self._heard or not level:
                self._heard.append(level)
            if len(self._heard) == 10 * DIVISOR:
                _, *bits, stop = self._heard[DIVISOR // 2 :: DIVISOR]
                assert stop
                self.received.append(sum(bit << place for place, bit in enumerate(bits)))
                self._heard = []
        return self.lights


def plug_in(monkeypatch, board, outward=bytes, inward=bytes):
    """Return a pyserial URL for the board. The two functions may spoil what passes each way."""

    class Port(serial.SerialBase):
        def open(self):
            self.is_open = True

        def close(self):
            self.is_open = False

        def reset_input_buffer(self):
            board.take()

        def write(self, data):
            board.send(outward(data))

        def read(self, size):
            board.run(lambda: len(board.received) >= size)
            return inward(board.take(size))

    handler = types.ModuleType(f"{__name__}.protocol_simulated")
    handler.Serial = Port
    monkeypatch.setitem(sys.modules, handler.__name__, handler)
    monkeypatch.setattr(serial, "protocol_handler_packages", [__name__])
    return "simulated://"


@contextmanager
def on_a_pty(board):
    """Yield the name of a real terminal device, with the board running behind it."""
    near, far = os.openpty()
    stopping = threading.Event()

    def serve():
        while not stopping.is_set():
            if select.select([near], [], [], 0)[0]:
                board.send(os.read(near, 4096))
            board.step()
            os.write(near, board.take())

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(far)
    finally:
        stopping.set()
        thread.join()
        os.close(near)
        os.close(far)
