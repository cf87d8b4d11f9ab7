"""A core on a board, behind the golden model's interface."""

import errno
import os
import random
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate, pairwise
from math import ceil

import numpy as np
import serial
from numpy.typing import ArrayLike
from serial.tools import list_ports

from nullsteer.common import values
from nullsteer.common.arrays import Flags, Numbers
from nullsteer.golden.inputs import checked_flags, whole_beats
from nullsteer.golden.results import Results
from nullsteer.sim.backlog import Backlog
from nullsteer.spec import InputError, NullsteerError, Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces import serial_link as link
from nullsteer.spec.interfaces.serial_link import Bytes, Fault, Frames, Status, Verdict
from nullsteer.spec.options import DEFAULT_BAUD, DEFAULT_TIMEOUT

_POLL_SECONDS = 0.05
_HELLOS = 3
_DRIVER_BYTES = 4000  # what a serial driver is trusted to hold until it is read
_NOISY_LINE = "Check the cable, or build and run with a lower --baud."
_FAULTS: dict[int, str] = {
    Fault.NONE: (
        "the board was reset during the run, by line noise or by another program. Run again."
    ),
    Fault.STOP_BIT: f"the board received a byte with no stop bit. {_NOISY_LINE}",
    Fault.BAD_FRAME: f"the board received a damaged snapshot. {_NOISY_LINE}",
    Fault.OVERRUN: "the board's buffer overran. Close any other program that uses the port.",
}


class BoardLink:
    """Greets the board, which resets its core, and checks that it is sound and is this spec's.

    `window` is how many snapshots may be unanswered: no more than either side has room for.
    """

    def __init__(self, spec: Spec, port: serial.SerialBase, timeout: float) -> None:
        self._spec, self._port, self._frames = spec, port, Frames.of(spec)
        frames = self._frames
        exchange = (
            link.BITS_PER_BYTE * (frames.snapshot_bytes + frames.result_bytes) / port.baudrate
        )
        self._patience = ceil((timeout + exchange) / _POLL_SECONDS)
        # An earlier run's last status may still be on its way, and must not pass for ours.
        self._token = random.SystemRandom().getrandbits(link.TOKEN_BITS)
        self._done = self._owed = 0  # results: in beats, and in rows
        self._unsent, self._open = Backlog(), 0  # the beats of the open block
        status = self._greet()
        self._check_identity(spec, status)
        while status.verdict == Verdict.BUSY:  # the board's watchdog sees to it that this ends
            time.sleep(_POLL_SECONDS)
            status = self._greet()
        if status.verdict != Verdict.PASSED:
            raise NullsteerError(
                f"the board on {port.port} failed its self-test, so its results would be wrong. "
                "Check its power and load the bitstream again, or build with another --seed."
            )
        buffered = (1 << status.buffer_log2) // frames.snapshot_bytes
        self.window = max(1, min(buffered, _DRIVER_BYTES // frames.result_bytes))

    def process(
        self, codes: ArrayLike, restart: ArrayLike, freeze: ArrayLike, *, last: Flags | None = None
    ) -> Results:
        """Send n x q ADC codes with their flags, and wait for all the results.

        A core with `block` is sent only complete blocks. `last` has a flag for each beat.
        """
        spec, frames = self._spec, self._frames
        beats = whole_beats(spec, codes, restart, freeze)
        self._owed += np.size(codes) // spec.sensors
        if spec.block:
            blocks = self._blocks(*beats, checked_flags("last", last, len(beats[0])))
            parts = [self._exchange(block, len(block)) for block in blocks]
        else:
            parts = [self._exchange(frames.snapshots(*beats), self.window)]
        results = np.vstack([np.empty((0, frames.result_bytes), np.uint8), *parts])
        found = Results.from_beats(frames.ports, *frames.beats(results)).first(self._owed)
        self._owed -= len(found)
        return found

    def _blocks(self, rows: Numbers, restart: Flags, freeze: Flags, last: Flags) -> Iterator[Bytes]:
        """Yield the frames of each block that is now complete, with tlast on the last of them."""
        length = architecture_of(self._spec).block_rows // self._spec.snapshots_per_clock
        sizes, stops = [], np.union1d(np.flatnonzero(restart), np.flatnonzero(last) + 1)
        for start, stop in pairwise([-self._open, *stops.tolist()]):
            sizes += [min(length, stop - at) for at in range(start, stop, length)]
        whole, self._open = divmod(self._open + len(rows) - sum(sizes), length)
        sizes += [length] * whole
        held = self._unsent.answered([rows, restart, freeze], sum(sizes))
        for start, stop in pairwise(accumulate(sizes, initial=0)):
            codes, restarts, frozen = (each[start:stop] for each in held)
            yield self._frames.snapshots(
                codes, restarts, frozen, np.arange(start, stop) == stop - 1
            )

    def _exchange(self, snapshots: Bytes, window: int) -> Bytes:
        """Return the frame of each result, and leave at most `window` snapshots unanswered."""
        size = self._frames.result_bytes
        results = np.empty((len(snapshots), size), np.uint8)
        pending, sent, taken, silent = bytearray(), 0, 0, 0
        # A block has no result until all of it has crossed the line.
        seconds = link.BITS_PER_BYTE * snapshots.size / self._port.baudrate
        arrival = 2 * ceil(seconds / _POLL_SECONDS) * self._frames.has_last
        while taken < len(snapshots):
            allowed = min(len(snapshots), taken + window)
            if allowed > sent:
                self._port.write(snapshots[sent:allowed].tobytes())
                sent = allowed
            # Come back for a part of what is owed, so that the line out is never idle.
            arrived = self._port.read(
                max(1, min(sent - taken, self.window) // 4) * size - len(pending)
            )
            pending += arrived
            silent = 0 if arrived else silent + 1
            whole = len(pending) // size
            frames = np.frombuffer(bytes(pending), np.uint8, whole * size).reshape(whole, size)
            good = link.intact(frames) & (frames[:, 0] == link.RESULT)
            if not good.all():
                pending += self._port.read(link.STATUS_BYTES)
                raise self._failure(pending, taken + int(good.argmin()), damaged=True)
            results[taken : taken + whole] = frames
            taken += whole
            del pending[: whole * size]
            if silent >= self._patience + (0 if taken else arrival) or (
                silent and Status.all_in(pending)
            ):
                raise self._failure(pending, taken, damaged=False)
        self._done += taken
        return results

    def _failure(self, received: bytearray, taken: int, damaged: bool) -> NullsteerError:
        if statuses := Status.all_in(received):
            cause = _FAULTS.get(statuses[0].fault, _FAULTS[Fault.NONE])
        elif damaged:
            cause = f"a result came back damaged. {_NOISY_LINE}"
        else:
            cause = "the board stopped answering. Check that it has power and has not been reset."
        return NullsteerError(f"after {self._done + taken:,} results, {cause}")

    def _greet(self) -> Status:
        heard = False
        for _ in range(_HELLOS):
            self._token = (self._token + 1) % (1 << link.TOKEN_BITS)
            self._port.reset_input_buffer()
            self._port.write(bytes([link.HELLO + self._token]))
            received, waits = bytearray(), 0
            while waits < self._patience and len(received) < 2 * _DRIVER_BYTES:
                arrived = self._port.read(link.STATUS_BYTES)
                received += arrived
                waits += len(arrived) < link.STATUS_BYTES
                for status in Status.all_in(received[-2 * link.STATUS_BYTES :]):
                    if status.token == self._token and status.fault == Fault.NONE:
                        return status
            heard |= bool(received)
        what = "the device that answers is not a nullsteer board" if heard else "nothing answers"
        raise NullsteerError(
            f"on {self._port.port} at {self._port.baudrate} baud, {what}. Check that the bitstream "
            "is loaded, that --baud matches the build, and that this is the board's UART: an "
            "iCEBreaker or an Arty has two ports, and the UART is the second."
        )

    def _check_identity(self, spec: Spec, status: Status) -> None:
        if (status.protocol, status.design) != (link.PROTOCOL, link.identity(spec)):
            raise InputError(
                f"the board on {self._port.port} holds design {status.design:08x}, but this spec "
                f"and this version of nullsteer make {link.identity(spec):08x}. Give the spec that "
                "it was built from, or run `nullsteer build` again and load the new bitstream."
            )


@contextmanager
def connect(
    spec: Spec, port: str, baud: int = DEFAULT_BAUD, timeout: float = DEFAULT_TIMEOUT
) -> Iterator[BoardLink]:
    """Open a device or a pyserial URL. `timeout` is the longest wait for a reply, in seconds."""
    values.whole("baud", baud, *link.BAUD_RANGE)
    values.positive("timeout", timeout)
    try:
        opened = serial.serial_for_url(port, baud, timeout=_POLL_SECONDS, exclusive=True)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot open {port}: {_why_not(error)}") from None
    with opened:
        try:
            yield BoardLink(spec, opened, timeout)
        except serial.SerialException as error:
            raise NullsteerError(
                f"lost the connection to {port}: {error}. Check the cable."
            ) from None


def _why_not(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.EACCES:
        return "permission denied. On Linux, join the group that owns it, often dialout."
    if number in (errno.EBUSY, errno.EAGAIN):
        return "another program has it open. Close that first."
    ports = ", ".join(sorted(each.device for each in list_ports.comports()))
    cure = f"The serial ports here are: {ports}." if ports else "Is the board plugged in?"
    return f"{os.strerror(number) if number else error}. {cure}"
