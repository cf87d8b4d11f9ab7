"""`nullsteer host`, against the simulated top level."""

import dataclasses
import os
import zlib

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.sim.engines import board as link
from nullsteer.spec import Constraint, dumps
from nullsteer.spec.interfaces.serial_link import Frames
from nullsteer.synth.boards.vectors import rom_of
from simulated_board import on_a_pty, plug_in, powered_on, with_a_flipped_bit
from support import jammed, line_spec, slow

SPEC = line_spec(sensors=2, input_bits=8)
FRAMES = Frames.of(SPEC)


@pytest.fixture(scope="module")
def board():
    with powered_on(SPEC) as board:
        board.finish_self_test()
        yield board


def _host(port, options="", spec=SPEC, rows=6):
    with open("spec.toml", "w") as file:
        file.write(dumps(spec))
    np.save("data.npy", jammed(spec, rows))
    command = f"host spec.toml data.npy --port {port} -o out.npy --timeout 0.05 {options}"
    return main(command.split())


def _golden(spec=SPEC, rows=6):
    return Model(spec, compiled=False).process(jammed(spec, rows)).values[:, 0]


def _assert_refused(capsys, status, expected_status, *words):
    error = capsys.readouterr().err
    assert status == expected_status and all(word in error for word in words), error
    assert sorted(os.listdir()) == ["data.npy", "spec.toml"]


def test_over_a_real_terminal_and_whatever_the_name(board, capsys):
    with on_a_pty(board) as port:
        assert _host(port, "--check --timeout 120", SPEC.replace(name="renamed"), rows=8) == 0
    assert np.array_equal(np.load("out.npy"), _golden(rows=8)) and _golden(rows=8).any()
    assert "Every bit matches" in capsys.readouterr().out


@pytest.mark.slow
def test_every_option_of_a_core_from_power_on(monkeypatch):
    spec = SPEC.replace(
        constraints=(Constraint(angle=20, gain=(1, 0.5j)),),
        channels=2,
        freeze=True,
        error_bar=True,
        control="axi4-lite",
        cycles_per_snapshot=16,
    )
    options = "--weights w.npy --error-bar e.npy --restart 2 --freeze 6:7 --check"
    with powered_on(spec) as board:
        assert _host(plug_in(monkeypatch, board), options, spec, rows=8) == 0
    model, row = Model(spec, compiled=False), np.arange(8)
    golden = model.process(jammed(spec, 8), row == 2, row == 6)
    assert np.array_equal(np.load("out.npy"), golden.values) and golden.values[4:].all()
    assert np.array_equal(np.load("e.npy"), golden.error_bars)
    assert np.array_equal(np.load("w.npy"), model.weights())


@pytest.mark.slow
def test_a_lookaside_core_passes_its_self_test_and_takes_two_snapshots_in_a_frame(monkeypatch):
    spec = SPEC.replace(architecture="lookaside", snapshots_per_clock=2, train_every=2)
    with powered_on(spec) as board:
        board.finish_self_test()
        assert _host(plug_in(monkeypatch, board), "--restart 4 --check", spec, rows=9) == 0
    assert np.array_equal(np.load("out.npy"), _golden(spec, rows=9))


def test_only_the_window_keeps_a_slow_core_from_being_overrun(monkeypatch, capsys):
    spec = SPEC.replace(cells="cordic", loading=4.0, cycles_per_snapshot=10_000)
    greet = link.BoardLink._greet

    def overstated(link):
        return dataclasses.replace(greet(link), buffer_log2=9)

    with powered_on(spec, _short_rom(spec)) as board:
        port = plug_in(monkeypatch, board)
        assert _host(port, spec=spec, rows=10) == 0
        assert np.array_equal(np.load("out.npy"), _golden(spec, 10))
        os.remove("out.npy")
        monkeypatch.setattr(link.BoardLink, "_greet", overstated)
        _assert_refused(capsys, _host(port, spec=spec, rows=10), 1, "overran")


def _short_rom(spec):
    """One snapshot, as a slow core takes long over a whole self-test."""
    frames, codes = Frames.of(spec), jammed(spec, 1)
    response = frames.results(*Model(spec, compiled=False).process(codes).beats()).tobytes()
    loop = frames.snapshots(codes, False, False).tobytes()
    fields = {"result_bytes": len(response), "signature": zlib.crc32(response)}
    return dataclasses.replace(rom_of(spec), loop=loop, laps=1, tail=b"", **fields)


def _spoiling(position, change):
    """Return a filter that replaces the byte at `position` of a stream with `change(byte)`."""
    seen = 0

    def spoil(data):
        nonlocal seen
        at, seen = position - seen, seen + len(data)
        return data[:at] + change(data[at]) + data[at + 1 :] if 0 <= at < len(data) else data

    return spoil


def _flip(byte):
    return bytes([byte ^ 1])


@pytest.mark.parametrize(
    ("direction", "position", "change", "message"),
    [
        ("outward", 17, _flip, "received a damaged snapshot"),
        ("outward", 3 * FRAMES.snapshot_bytes, lambda byte: b"\x85", "reset during the run"),
        ("outward", 6 * FRAMES.snapshot_bytes, lambda byte: b"", "after 5 results, the board stop"),
        ("inward", 12 + FRAMES.result_bytes, _flip, "after 1 results, a result came back damaged"),
        ("inward", 12, lambda byte: b"", "after 0 results, a result came back damaged"),
    ],
)
def test_a_bad_line_is_named_and_the_next_run_is_right(
    board, monkeypatch, capsys, direction, position, change, message
):
    port = plug_in(monkeypatch, board, **{direction: _spoiling(position, change)})
    _assert_refused(capsys, _host(port), 1, message)
    assert _host(plug_in(monkeypatch, board), rows=3) == 0
    assert np.array_equal(np.load("out.npy"), _golden(rows=3))


def test_a_lost_hello_is_sent_again(board, monkeypatch):
    port = plug_in(monkeypatch, board, outward=_spoiling(0, lambda byte: b""))
    assert _host(port, "--check", rows=3) == 0


def test_check_finds_a_wrong_result_in_a_good_frame(board, monkeypatch, capsys):
    codes = jammed(SPEC, 6)
    real, other = (FRAMES.snapshots(c[3:4], False, False).tobytes() for c in (codes, codes.conj()))
    port = plug_in(monkeypatch, board, outward=lambda data: data.replace(real, other))
    _assert_refused(capsys, _host(port, "--check"), 1, "golden model: at snapshot 3")


def test_the_core_of_another_spec_is_refused(board, monkeypatch, capsys):
    status = _host(plug_in(monkeypatch, board), spec=line_spec(2, look=21.0, input_bits=8))
    _assert_refused(capsys, status, 2, "holds design", "nullsteer build")


def test_a_board_that_failed_its_self_test_is_refused(monkeypatch, capsys):
    with powered_on(SPEC, with_a_flipped_bit(rom_of(SPEC))) as board:
        _assert_refused(capsys, _host(plug_in(monkeypatch, board)), 1, "failed its self-test")


def test_a_silent_port(board, monkeypatch, capsys):
    port = plug_in(monkeypatch, board, outward=lambda data: b"")
    _assert_refused(capsys, _host(port), 1, "nothing answers", "--baud")


@pytest.mark.parametrize(
    ("port", "options", "status", "message"),
    [
        ("loop://", "", 1, "not a nullsteer board"),
        ("absent", "", 2, "cannot open absent: No such file"),
        ("data.npy", "", 2, "cannot open data.npy"),
        ("absent", "--baud 0", 2, "baud = 0"),
        ("absent", "--freeze 1:2", 2, "freeze = true"),
        ("absent", "--error-bar e.npy", 2, "error_bar = true"),
        ("absent", "-o data.npy", 2, "data.npy"),
    ],
)
def test_refusals(capsys, port, options, status, message):
    _assert_refused(capsys, _host(port, options), status, message)


@pytest.mark.parametrize("fields", [{}, slow({"channels": 2, "freeze": True})], ids=str)
def test_blocks_that_are_longer_than_the_boards_buffer(fields, monkeypatch):
    spec, rows, restart = SPEC.replace(architecture="lookaside", block=12, **fields), 89, 64
    with powered_on(spec) as board:
        assert board.finish_self_test() == {"passed"}
        assert _host(plug_in(monkeypatch, board), f"--restart {restart}", spec, rows) == 0
    model = Model(spec)
    parts = model.process(jammed(spec, rows), np.arange(rows) == restart), model.flush()
    assert np.array_equal(np.load("out.npy"), np.vstack([each.values for each in parts])[:, 0])
