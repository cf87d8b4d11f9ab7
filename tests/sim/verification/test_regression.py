"""The regression's cases, its judgement of accuracy, and that a fault makes it fail."""

import dataclasses
import re

import numpy as np
import pytest

from nullsteer.golden import Model
from nullsteer.hdl.beamformer import schedules_of
from nullsteer.hdl.cells import final
from nullsteer.hdl.export import verilog
from nullsteer.sim import verify
from nullsteer.sim.engines import simulate
from nullsteer.sim.verification import regression
from nullsteer.sim.verification.accuracy import measure
from nullsteer.sim.verification.comparison import compare
from nullsteer.sim.verification.regression import Verification
from nullsteer.sim.verification.stimuli import built_in_stimuli, hardware_stimuli, stimulus_of
from nullsteer.spec import NullsteerError, Precision
from nullsteer.spec.arithmetic.formats import narrowed_widths
from nullsteer.spec.cells import multiplier, squared
from support import jammed, line_spec, rms

SMALL = line_spec(2, input_bits=8, forgetting=0.9)


def _cases(spec, frames=600):
    return {case.names[0]: case for case in built_in_stimuli(spec, frames)}


def _accuracy(spec, data=None, strict=False):
    own = [] if data is None else [stimulus_of(spec, "data", data)]
    lenient = bool(narrowed_widths(spec, 0)) and not strict
    return {each.case: each for each in regression._check_accuracy(spec, own, 0, 1, lenient, False)}


@pytest.fixture
def broken_final_cell(monkeypatch):
    """It drops the lowest bit of its result."""
    product = final.product
    monkeypatch.setattr(final, "product", lambda *given: product(*given).map(lambda v: v & ~1))
    schedules_of.cache_clear()
    yield
    schedules_of.cache_clear()


def test_a_broken_cell_fails_with_both_values_and_a_waveform(broken_final_cell, tmp_path):
    found = verify(SMALL, snapshots=16, vcd=tmp_path / "fault.vcd")
    assert not found and all(check.verdict != "fail" for check in found.accuracy)
    failure = found.failures[0]
    assert failure.case == "jamming"
    row, *words = map(int, re.findall(r"-?\d+", failure.detail))
    golden = Model(SMALL).process(hardware_stimuli(SMALL, 16, 0)[0].source).words[:, 0]
    assert row == np.flatnonzero((golden % 2).any(axis=1))[0]
    assert words == [*(golden[row] & ~1), *golden[row]]
    assert "m_axis_tdata" in found.waveform.read_text()


def test_a_fault_in_a_shared_stream_names_its_own_case(broken_final_cell):
    spec = SMALL.replace(channels=9)
    case = hardware_stimuli(spec, 1, 0, seed=1)[0]
    case.source[np.arange(len(case)) % 9 != 1] = 0
    with simulate(spec, "amaranth") as core:
        fault = compare(core, case)
    assert fault.name == "a jammer switches on" and "(channel 1)" in fault.text


def test_cases_are_what_their_names_say():
    spec = line_spec(freeze=True)
    cases = _cases(spec)
    codes = {name: case.source for name, case in cases.items()}
    power = np.abs(codes["a jammer switches on"]) ** 2
    assert power[300:].mean() > 50 * power[:300].mean()
    assert not codes["all zeros from the start"][:300].any()
    silence = codes["long silence, then full scale"]
    assert silence[:50].all() and not silence[100:500].any()
    assert np.abs(silence[-50:].view(float)).min() == 2047
    assert (codes["the most negative code"][:400] == -2048 - 2048j).all()
    assert codes["a dead sensor"].any(axis=0).sum() == 3
    assert np.array_equal(*codes["two identical sensors"].T[[0, -1]])
    for name in ("a loud tone", "a loud tone with no noise"):
        assert 1750 < np.abs(codes[name]).min() < np.abs(codes[name]).max() < 1900
    start = codes["a nearly dependent start"]
    assert 0 < np.linalg.svd(start[:3, :3], compute_uv=False)[1] < 1 < rms(start[3:]) / 1500
    assert np.mean(np.abs(codes["clipping"].view(float)) >= 2047) > 0.5
    after_silence, new_jammer = (
        cases["freeze after a long silence"],
        codes["freeze, then a new jammer"],
    )
    assert not after_silence.source[200 : after_silence.frozen[0]].any()
    assert rms(new_jammer[after_silence.frozen]) > 7 * rms(new_jammer[:500])
    assert 1 in np.diff(cases["restarts"].restarts) and len(cases["freeze"].frozen) > 50
    assert cases["gaps and stalls"].traffic.stalls and cases["a reset in mid-stream"].interrupted


@pytest.mark.parametrize("channels", [1, 3, 129])
def test_the_shortest_cases_still_show_every_channels_state(channels):
    spec = line_spec(channels=channels)
    cases = hardware_stimuli(spec, rows=1, in_flight=1)
    assert [name for case in cases for name in case.names] == list(_cases(spec, 8))
    last_frame = Model(spec).process(cases[0].source).words[-channels:].any(axis=(1, 2))
    assert last_frame[:: len(cases[0].names)].all() and last_frame.mean() > 0.7
    assert sum(map(len, cases)) < 10 * channels + 300


@pytest.mark.parametrize(
    "fields",
    [
        {"sensors": 2},
        {"sensors": 2, "look": 0, "input_bits": 16, "forgetting": 0.999},
        {"look": 0, "nulls": [40], "cells": "cordic", "freeze": True, "forgetting": 0.98},
        {"nulls": [22]},
        {"cells": "cordic", "forgetting": 0.95},
        {"loading": 30, "channels": 3, "freeze": True, "forgetting": 0.95},
        {"forgetting": 1, "max_snapshots": 48, "freeze": True, "nulls": [-30]},
    ],
    ids=str,
)
def test_derived_widths_pass_and_are_judged(fields):
    checks = _accuracy(line_spec(**fields))
    assert all(check.verdict == "pass" for check in checks.values()), checks
    assert "SINR" in checks["jamming"].detail and "leaving" not in checks["jamming"].detail


@pytest.mark.parametrize("cells", [multiplier, squared], ids=["multiplier", "squared"])
def test_wide_cores_pass_only_if_their_energies_have_fraction_bits(cells, monkeypatch):
    spec = line_spec(input_bits=28, forgetting=0.98, cells=cells.__name__.rpartition(".")[2])
    assert all(check.verdict == "pass" for check in _accuracy(spec).values())
    monkeypatch.setattr(cells, "energy_fraction_bits", lambda *_, **__: 0)
    assert _accuracy(spec.replace(name="whole"))["a nearly dependent start"].verdict == "fail"


def test_large_weights_are_held_to_the_scaled_rule():
    close = line_spec(nulls=[20.5])
    case = _cases(close)["jamming"]
    found = measure(close, case)
    assert found.judged == 1 and found.scaled_error < 1 < found.error
    coarse = _accuracy(close.replace(precision=Precision(operand_fraction_bits=-5)), strict=True)
    assert coarse["jamming"].verdict == "fail" and coarse["jamming"].scaled_error > 1


def test_a_constant_gets_no_more_tolerance_than_noise():
    spec = line_spec(2, precision=Precision(coefficient_bits=13))
    check = _accuracy(spec, np.tile([2047 - 1311j, -1777 + 1500j], (1500, 1)))["data"]
    assert check.verdict == "fail" and 1 < check.error < 11


def test_frozen_outputs_are_judged_apart_from_the_rest():
    spec = line_spec(input_bits=14, freeze=True, precision=Precision(guard_bits=0))
    codes = jammed(spec, 2000, level=0)
    codes[-20:] = jammed(spec, 20, level=0.01)
    case = dataclasses.replace(stimulus_of(spec, "data", codes), frozen=np.arange(1980, 2000))
    assert measure(spec, case).error > 2 * measure(spec, stimulus_of(spec, "data", codes)).error


def test_data_that_cannot_be_judged_is_inconclusive():
    spec = line_spec(look=0, forgetting=0.95)
    # Only rounding tells these two apart, and the array takes that rounding for one more sensor.
    twins = jammed(spec, 300, noise=200)[:, [0, 1, 1, 3]]
    for data, reason in ((twins, "ill-posed"), (0 * twins, "all zeros")):
        found = Verification((), tuple(_accuracy(spec, data).values()))
        assert found.verdict == "inconclusive" and not found.passed and not found.failures
        (unjudged,) = found.unjudged
        assert unjudged.case == "data" and reason in unjudged.detail


@pytest.mark.parametrize("engine", ["amaranth", "icarus"])
def test_a_core_that_does_not_export_fails(engine, monkeypatch):
    def refused(spec):
        raise NullsteerError("Yosys failed")

    monkeypatch.setattr(verilog, "emit", refused)
    (failure,) = verify(SMALL, engine=engine, snapshots=1).failures
    assert (failure.case, failure.detail) == ("export to Verilog", "Yosys failed")


def test_a_narrowed_core_is_held_to_the_users_data_alone():
    spec = line_spec(forgetting=0.95, precision=Precision(headroom_bits=0))
    quiet = _accuracy(spec, jammed(spec, 500, level=0.02))
    assert quiet["data"].verdict == "pass"
    assert quiet["the most negative code"].verdict == "narrowed"
    loud = _accuracy(spec, jammed(spec, 500, level=0.5), strict=True)
    assert loud["data"].verdict == loud["the most negative code"].verdict == "fail"
    assert not narrowed_widths(line_spec(precision=Precision(fraction_bits=6)), 0)


def test_coarse_words_fail_on_error_and_sinr_without_saturating():
    spec = line_spec(forgetting=0.95, precision=Precision(coefficient_bits=8))
    check = _accuracy(spec, strict=True)["jamming"]
    assert check.verdict == "fail" and check.error > 1 and "saturated" not in check.detail
    assert "dB, over 0.1" in check.detail
