"""The hardware itself against answers from outside: LAPACK's, NAG's and Intel's."""

import re

import numpy as np
import pytest

from nullsteer.golden import Model
from nullsteer.sim import run
from nullsteer.sim.engines import simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, Spec
from support import intel_mvdr, lapack_outputs, line_spec, need, rms, shared_data


@pytest.mark.slow
@pytest.mark.long
def test_verilog_takes_a_radar_capture_at_one_snapshot_a_clock():
    need("verilator")
    spec, quiet = line_spec(8), np.load(shared_data("radar8") / "snapshots.npy").astype(complex)
    loud = quiet * (2047 // np.abs(quiet.view(float)).max())
    checked = np.r_[spec.adaptive_rows : 40, 40 : len(quiet) : 53]
    with simulate(spec, "verilator") as core:
        for codes in (quiet, loud):
            core.reset()
            results = core.process(codes)
            assert core.transfers.taken[-1] - core.transfers.accepted[0] == 16383 + core.latency
            assert first_difference(results, Model(spec).process(codes)) is None
            assert not results.saturated.any()
            assert rms(results.values[checked, 0] - lapack_outputs(spec, codes, checked)) < 1


def _pairs(path):
    found = re.findall(r"\(\s*(\S+),\s*(\S+)\)", path.read_text())
    return np.array([complex(float(re), float(im)) for re, im in found])


def test_weights_reproduce_the_published_zgglse_example():
    folder = shared_data("lapack_zgglse")
    a, b, c, d = np.split(_pairs(folder / "zgglse_example.d"), [24, 32, 38])
    rows = np.block([[b.reshape(2, 4), np.zeros((2, 1))], [np.zeros(4), 1]])
    spec = Spec(
        sensors=5,
        constraints=[Constraint(row=r, gain=g) for r, g in zip(rows, [*d, 1], strict=True)],
        forgetting=1,
        max_snapshots=6,
        input_bits=24,
        cycles_per_snapshot=8,
    )
    found = run(spec, np.column_stack([a.reshape(6, 4), -c]), "amaranth", weights=True)
    published = _pairs(folder / "zgglse_example.r")
    assert np.abs((found.weights[:4] - published).view(float)).max() < 0.5e-4
    assert not found.warnings


@pytest.mark.slow
def test_weights_reproduce_intels_mvdr_outputs():
    need("verilator")
    a, angles, expected = intel_mvdr()
    spec = Spec(
        sensors=16,
        constraints=[Constraint(rows=line_spec(16).steering(angles))],
        channels=len(angles),
        forgetting=1,
        max_snapshots=48,
        input_bits=24,
        cycles_per_snapshot=120,
    )
    found = run(spec, np.repeat(a, len(angles), axis=0), "verilator", weights=True)
    error = np.abs(a @ found.weights[:, ::-1].conj().T - expected).max()
    assert error < 4e-4
    assert not found.saturated.any()
