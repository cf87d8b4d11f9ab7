"""The frames of a board's serial port."""

import numpy as np
import pytest

from nullsteer.spec import Constraint
from nullsteer.spec.interfaces.serial_link import Frames, Status, identity, intact
from support import line_spec

SMALL = Frames.of(line_spec(2, input_bits=8))


def _crc7(septets):
    """By long division, with x^7 + x^3 + 1."""
    remainder = int("".join(f"{septet & 0x7F:07b}" for septet in septets), 2) << 7
    while remainder >> 7:
        remainder ^= 0b10001001 << (remainder.bit_length() - 8)
    return remainder


def test_the_documented_frame():
    (frame,) = SMALL.snapshots([[1 - 1j, 2 + 0j]], True, False).tolist()
    assert frame[:-1] == [0xC1, 0x01, 0x7E, 0x0B, 0x00, 0x00]
    assert frame[-1] == _crc7(frame[:-1])


def test_any_one_wrong_byte_after_the_header_shows():
    (frame,) = SMALL.snapshots([[5 - 100j, 77 + 3j]], False, False)
    errors = np.kron(
        np.eye(len(frame), dtype=np.uint8)[1:], np.arange(1, 256, dtype=np.uint8)[:, None]
    )
    assert intact(frame[None]).all() and not intact(frame ^ errors).any()


@pytest.mark.parametrize("bits", [8, 13, 32])
def test_results_survive_a_round_trip(bits):
    spec = line_spec(3, input_bits=bits, channels=129, error_bar=True)
    frames = Frames.of(spec.replace(constraints=(Constraint(angle=5, gain=(1, 2, 1j)),)))
    ports, rng = frames.ports, np.random.default_rng(0)
    top = 1 << (ports.output_bits - 1)
    words = rng.integers(-top, top, (50, 3, 2))
    words[0, 0] = -top, top - 1
    side = rng.integers(2, size=(50, ports.output_user_bits))
    beats = ports.pack_results(words), np.packbits(side, axis=1, bitorder="little")
    assert all(map(np.array_equal, frames.beats(frames.results(*beats)), beats))


def test_a_status_is_found_among_other_bytes():
    frame = [0x83, 1, 0b01101, 9, 0x7F, 0, 0, 0, 0x08]
    frame = bytes([*frame, _crc7(frame)])
    assert Status.all_in(b"\xc0\x01" + frame[:4] + frame + frame[:-1]) == [
        Status(token=3, protocol=1, verdict=1, fault=3, buffer_log2=9, design=0x8000007F)
    ]


def test_the_identity_ignores_only_the_name():
    spec = line_spec()
    assert identity(spec.replace(name="other")) == identity(spec)
    assert identity(spec.replace(forgetting=0.99)) != identity(spec)
