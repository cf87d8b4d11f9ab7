"""The drivers play alike, and each rule of the protocol can fail."""

import re

import numpy as np
import pytest

from nullsteer.golden import Model
from nullsteer.hdl.export import verilog
from nullsteer.sim.engines import ProtocolError, Traffic, Waveform, protocol, simulate
from nullsteer.sim.engines.script import ACCEPTED, LAST, TAKEN, VALID, Layout, Script, with_garbage
from nullsteer.spec import InputError
from nullsteer.spec.interfaces.ports import Ports
from support import jammed, line_spec, need

SPEC = line_spec(2, input_bits=10)
PERIOD, LATENCY = 2, 5


@pytest.mark.slow
def test_engines_agree_clock_for_clock_and_leave_waveforms(tmp_path):
    need("iverilog")
    need("verilator")
    codes, clocks = jammed(SPEC, 150), []
    for engine in ("amaranth", "icarus", "verilator"):
        waveform = Waveform(tmp_path / f"{engine}.vcd", start=20, stop=40)
        with simulate(SPEC, engine, waveform=waveform) as core:
            assert 0 < len(core.process(codes, reset_at=core.latency + 9)) < len(codes)
            results = core.process(codes, traffic=Traffic(0.1, 0.3, seed=2))
        assert np.array_equal(results.words, Model(SPEC).process(codes).words)
        clocks.append([core.transfers.accepted, core.transfers.taken])
        text = waveform.path.read_text()
        assert "m_axis_tdata" in text and len(re.findall(r"(?m)^#\d+$", text)) >= 40
    assert np.array_equal(clocks[0], clocks[1]) and np.array_equal(clocks[0], clocks[2])
    assert np.diff(clocks[0][0]).max() > core.latency // 2
    in_flight = np.arange(len(codes)) - np.searchsorted(clocks[0][1], clocks[0][0])
    assert in_flight.max() >= core.latency, "the stalls never filled the core"


def test_garbage_goes_in_the_padding_only():
    ports = Ports.of(SPEC)
    data = ports.pack_snapshots(jammed(SPEC, 50))
    changed = (with_garbage(ports, data, np.random.default_rng(0)) ^ data).view("<u2")
    assert np.bitwise_or.reduce(changed, axis=0).tolist() == [0xFC00] * 4


def _session(stall=0):
    """Two snapshots through a faultless core, the second kept waiting for `stall` clocks."""
    layout = Layout(Ports.of(SPEC))
    beats = np.zeros(2, layout.beat)
    beats["stall"][1] = stall
    events = [(0, ACCEPTED, 0), (2, ACCEPTED, 0), (5, TAKEN, VALID)]
    events += [(7, 0, VALID)] * bool(stall) + [(7 + stall, TAKEN, VALID)]
    log = np.zeros(len(events), layout.event)
    log["clock"], log["moves"], log["flags"] = zip(*events, strict=True)
    return Script(beats, limit=99, linger=0, then_reset=False), log


@pytest.mark.parametrize(
    ("stall", "field", "event", "value", "complaint"),
    [
        (0, "clock", 3, 8, "snapshot 1 took 6 clock cycles, but the latency is 5"),
        (0, "clock", 2, 4, "snapshot 0 took 4 clock cycles"),
        (0, "clock", [1, 3], [3, 8], "snapshot 1 was accepted 3 clock cycles after"),
        (0, "flags", 3, VALID | LAST, "snapshot 1 came out with tlast = 1"),
        (0, "moves", 3, 0, "snapshot 1 never came out"),
        (0, "moves", [1, 3], 0, "snapshot 1 was never accepted"),
        (0, "moves", 1, 0, "without an input snapshot"),
        (3, "data", 4, 1, "changed or was withdrawn"),
        (3, "user", 4, 1, "changed or was withdrawn"),
        (3, "flags", 4, 0, "changed or was withdrawn"),
    ],
)
def test_a_broken_rule_is_named(stall, field, event, value, complaint):
    script, log = _session(stall)
    assert protocol.check(script, log, PERIOD, LATENCY, 0).taken.tolist() == [5, 7 + stall]
    log[field][event] = value
    with pytest.raises(ProtocolError, match=complaint):
        protocol.check(script, log, PERIOD, LATENCY, 0)


@pytest.mark.parametrize(
    ("port", "value", "complaint"),
    [("m_axis_tuser", "1'bx", "unknown bit"), ("m_axis_tvalid", "1'b0", "never came out")],
)
def test_icarus_reports_an_unknown_bit_or_a_hang(monkeypatch, port, value, complaint):
    need("iverilog")
    text = verilog.emit(SPEC)
    end = text.index("endmodule", text.index(f"module {SPEC.name}("))
    broken = f"{text[:end]}  initial #100 force {port} = {value};\n{text[end:]}"
    monkeypatch.setattr(verilog, "emit", lambda spec: broken)
    with simulate(SPEC, "icarus") as core, pytest.raises(ProtocolError, match=complaint):
        core.process(jammed(SPEC, 8))


@pytest.mark.parametrize("engine", ["icarus", "verilator"])
def test_a_missing_tool_says_how_to_install_it(monkeypatch, engine):
    monkeypatch.setattr("shutil.which", lambda *names, **places: None)
    with pytest.raises(InputError, match="apt install"), simulate(SPEC, engine):
        pass
