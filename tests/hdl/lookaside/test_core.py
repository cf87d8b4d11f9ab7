"""Look-aside hardware against the golden model, and against answers from outside."""

import numpy as np
import pytest

from lookaside_checks import (
    aside,
    assert_follows_the_model,
    beams_at,
    period_of,
    random_lookaside_spec,
    zgglse_weights,
)
from nullsteer.golden import Model
from nullsteer.sim import run
from nullsteer.sim.engines import ProtocolError, Traffic, simulate
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Constraint, load, register_writes
from nullsteer.spec.interfaces.host_access import command, decode_weights, weight_words
from nullsteer.spec.interfaces.registers import BEAM, LOOKASIDE_STATUS, TABLE, WEIGHT_SETS, WEIGHTS
from nullsteer.spec.lookaside.timetable import timetable_of
from support import ROOT, intel_mvdr, jammed, need, rms, shared_data

EVERYTHING = beams_at(
    [20, -10], 3, input_bits=10, channels=2, freeze=True, loading=2, control="axi4-lite"
)


@pytest.fixture(scope="module", params=[None, 40], ids=["unlimited", "limited"])
def verilated(request):
    need("verilator")
    with simulate(EVERYTHING.replace(max_noise_gain_db=request.param), "verilator") as core:
        yield core


@pytest.fixture
def core(verilated):
    verilated.reset()
    return verilated


def status(core, flag):
    return bool(core.read([LOOKASIDE_STATUS.address])[0] & LOOKASIDE_STATUS.mask(flag))


@pytest.mark.slow
def test_the_verilog_follows_the_model_through_every_control(core):
    flags = []
    for seed in range(6):
        flags.append(assert_follows_the_model(core, seed, chunks=16).saturated)
        core.process(jammed(core.spec, 500), reset_at=90 * seed + 7)
    assert np.concatenate(flags).mean() < 0.5
    assert np.concatenate(flags).any() or core.spec.limits_gain


@pytest.mark.slow
def test_weights_that_overflow_are_refused_and_a_limit_then_raises_the_loading(core):
    spec, model, period = core.spec, Model(core.spec), period_of(core.spec)
    change = {"loading": 0} | ({"max_noise_gain_db": np.inf} if spec.limits_gain else {})
    core.write(register_writes(spec, **change))
    model.steer(**change)
    codes, flags = jammed(spec, 20 * period, noise=0, angles=[20.3], level=0.3), []
    for chunk in np.split(codes, 20):
        results = core.process(chunk)
        assert first_difference(results, model.process(chunk)) is None
        flags.append(results.saturated.any())
    assert any(flags) and all(flags[flags.index(True) :]) != spec.limits_gain


@pytest.mark.slow
def test_locked_weights_stay_one_set_while_the_stream_and_the_solver_go_on(core):
    spec, model, period = core.spec, Model(core.spec), period_of(core.spec)
    codes = jammed(spec, 9 * period)
    core.process(codes[: 3 * period])
    model.process(codes[: 3 * period])
    core.write([command(spec, "lock_weights")])
    words = []
    for part in np.array_split(codes[3 * period :], weight_words(spec)):
        words += core.read([WEIGHTS.address]).tolist()
        core.process(part)
    assert np.array_equal(decode_weights(spec, words), model.weights())
    assert not np.array_equal(core.weights(), model.weights())
    assert core.read([WEIGHT_SETS.address]) == [8]


@pytest.mark.slow
def test_a_commit_is_pending_until_its_weights_are_in_use(core):
    spec, period = core.spec, period_of(core.spec)
    for change in ({"constraints": [Constraint(angle=0)], "beam": 1}, {"loading": 50}):
        assert not status(core, "pending")
        core.write(register_writes(spec, **change))
        core.process(jammed(spec, period - 2))
        assert status(core, "pending")
        core.process(jammed(spec, period + 2))
    assert status(core, "steered") and not status(core, "pending")


@pytest.mark.slow
def test_a_table_that_is_out_of_order_is_refused_and_changes_nothing(core):
    spec = core.spec
    *table, commit = register_writes(spec, [Constraint(angle=0)])
    for writes in (
        [(TABLE.address, 0)],
        [(BEAM.address, 2), command(spec, "begin_table")],
        [*table[:-1], commit],
        [*table, (TABLE.address, 0)],
        [(WEIGHTS.address, 0)],
    ):
        with pytest.raises(ProtocolError, match=f"access {len(writes) - 1}, .* refused"):
            core.write(writes)
        assert status(core, "refused")
    codes = jammed(spec, 3 * period_of(spec))
    assert first_difference(core.process(codes), Model(spec).process(codes)) is None


def test_cordic_cells_with_two_snapshots_per_clock_have_no_unknown_bits():
    need("iverilog")
    spec = aside(2, cells="cordic", input_bits=8, snapshots_per_clock=2, control="axi4-lite")
    with simulate(spec, "icarus") as core:
        assert_follows_the_model(core, chunks=2)


@pytest.mark.slow
def test_a_restart_in_any_clock_cycle_of_the_solver_leaves_nothing_behind():
    need("verilator")
    spec = beams_at([20, -10], 2, input_bits=8, channels=2, train_every=4)
    period = period_of(spec)
    starts = np.cumsum(2 * period + 1 + np.arange(period))
    codes = jammed(spec, starts[-1], angles=(-35,))
    restart = np.isin(np.arange(len(codes)), starts)
    with simulate(spec, "verilator") as core:
        found = core.process(codes, restart)
    assert first_difference(found, Model(spec).process(codes, restart)) is None


@pytest.mark.slow
def test_a_core_with_deep_memories_follows_the_model():
    need("verilator")
    spec = aside(2, input_bits=8, channels=260, train_every=1, cycles_per_snapshot=8)
    with simulate(spec, "verilator") as core:
        assert_follows_the_model(core, chunks=6)


def test_a_trainer_with_no_time_to_spare_skips_frozen_snapshots():
    need("iverilog")
    spec = aside(3, input_bits=8, freeze=True, train_every=6)
    assert timetable_of(spec).lanes.clocks == 6
    codes = jammed(spec, 3 * period_of(spec), angles=(-35,))
    frozen = np.random.default_rng(0).random(len(codes)) < 0.5
    with simulate(spec, "icarus") as core:
        found = core.process(codes, freeze=frozen)
    assert first_difference(found, Model(spec).process(codes, freeze=frozen)) is None


def test_run_reads_the_weights_from_a_core_that_was_specified_without_registers():
    spec = aside(2, input_bits=8, cycles_per_snapshot=3)
    codes = jammed(spec, 2 * period_of(spec) + 5, angles=(-35,), noise=2)
    found, expected = (run(spec, codes, engine, weights=True) for engine in ("amaranth", "golden"))
    assert np.array_equal(found.weights, expected.weights) and not found.warnings
    assert np.abs(found.weights - zgglse_weights(spec, codes, len(codes))[0]).max() < 5e-3


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_random_design_follows_the_model(seed, blocks):
    need("verilator")
    with simulate(random_lookaside_spec(seed, 4, 3000, blocks=blocks), "verilator") as core:
        assert_follows_the_model(core, seed)


@pytest.mark.slow
def test_aside8_takes_a_radar_capture_under_stalls():
    need("verilator")
    spec = load(ROOT / "benchmarks" / "aside8.toml")
    quiet = np.load(shared_data("radar8") / "snapshots.npy").astype(complex)
    period = period_of(spec)
    with simulate(spec, "verilator") as core:
        for codes in (quiet, quiet * (2047 // np.abs(quiet.view(float)).max())):
            core.reset()
            results = core.process(codes, traffic=Traffic(0.1, 0.1))
            assert first_difference(results, Model(spec).process(codes)) is None
            assert not results.saturated.any()
            for start in range(2 * period, len(codes), period):
                rows = slice(start, start + period)
                lapacks = codes[rows] @ zgglse_weights(spec, codes, start).T
                assert rms(results.values[rows] - lapacks) < 0.2


@pytest.mark.slow
@pytest.mark.long
def test_one_core_with_25_beams_reproduces_intels_mvdr_outputs():
    need("verilator")
    a, angles, expected = intel_mvdr()
    spec = beams_at(
        angles,
        16,
        forgetting=1,
        max_snapshots=48,
        input_bits=24,
        train_every=1,
        cycles_per_snapshot=120,
        freeze=True,
    )
    rows = np.pad(a, [(0, 2 * period_of(spec)), (0, 0)])
    found = run(spec, rows, "verilator", weights=True, freeze=[(48, None)])
    assert np.abs(a @ found.weights[:, ::-1].conj().T - expected).max() < 4e-4
    assert not found.saturated.any() and not found.warnings
