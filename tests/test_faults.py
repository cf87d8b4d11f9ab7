"""Seeded faults, each of which must fail a test that this suite runs on the sound design."""

import runpy
from contextlib import ExitStack, contextmanager
from functools import cache, partial

import pytest

from mutation import mutated
from nullsteer.golden import Model
from nullsteer.golden import inline as golden_array
from nullsteer.hdl.array import routing, schedule
from nullsteer.hdl.array import systolic as array
from nullsteer.hdl.bus import shell
from nullsteer.hdl.cells import cell, constraint, cordic, final, multiplier
from nullsteer.hdl.inline import sequencer
from nullsteer.hdl.pipeline import timed as pipeline
from nullsteer.sim.engines import ProtocolError
from nullsteer.spec.arithmetic import settings
from support import ROOT


@cache
def _tests_in(path):
    return runpy.run_path(str(ROOT / "tests" / path))


def bit_exact(design):
    _tests_in("hdl/test_bit_exact.py")["test_options"](design, "amaranth")


def long_stream():
    _tests_in("hdl/test_bit_exact.py")["test_a_stream_longer_than_the_memory"]()


def after_a_silence():
    _tests_in("hdl/test_bit_exact.py")["test_freezing_after_a_silence"]({"forgetting": 0.75})


def against_lapack():
    test = _tests_in("golden/test_model.py")["test_random_designs_are_within_one_lsb_of_lapack"]
    test("multiplier", 11)  # a small design that forgets


SMALL = partial(bit_exact, "registers tied off")
FOLDED = partial(bit_exact, "fold of 2 on 3 rows")
CHANNELS = partial(bit_exact, "fold of 5, channels, beams")
LOADED = partial(bit_exact, "one engine, freeze, loading")
CORDIC = partial(bit_exact, "cordic narrowed, loading")

# The test that catches it, the function that it is in, the sound text, and the faulty text.
FAULTS = {
    # Cells.
    "a dropped conjugate": (
        long_stream,
        multiplier.internal_cell,
        "product(s_re, im) - product(s_im, re)",
        "product(s_re, im) + product(s_im, re)",
    ),
    "truncation for rounding": (SMALL, pipeline.Timed.rounded, "+ 1) >> 1", "+ 0) >> 1"),
    "truncation in the update of R": (
        long_stream,
        multiplier.internal_cell,
        "half = (1",
        "half = (0",
    ),
    "no restart mask on the state": (
        SMALL,
        cell.State.__init__,
        "restart, init,",
        "restart & 0, init,",
    ),
    "no restart mask on the cosine": (
        FOLDED,
        multiplier._cosines,
        "p.select(empty, 0, ratio)",
        "ratio",
    ),
    "a rounding of keep that is not carried forward": (
        long_stream,
        multiplier._cosines,
        "keep + residue.current",
        "keep",
    ),
    "a held copy that silence fades": (
        after_a_silence,
        cell.State.write,
        '~p.input("silent", 1, stage) | self.restart',
        "valid",
    ),
    "an energy that never decays": (SMALL, multiplier._energy, "power - lost", "power"),
    "a frozen snapshot that adapts": (
        LOADED,
        cell.State.__init__,
        "freezes and p.spec.freeze",
        "False",
    ),
    "a wrong CORDIC gain": (
        CORDIC,
        cordic.givens_cell,
        "cells.output_gain,",
        "cells.output_gain * 63 // 64,",
    ),
    "a CORDIC stage that truncates": (CORDIC, cordic._rotate, ", half=dy[0]", ""),
    "a saturation flag that does not stick": (
        CORDIC,
        final.flag_cell,
        "state.current | ",
        "state.current & 0 | ",
    ),
    # Schedule and routing.
    "an operand taken a tick early": (SMALL, schedule._earliest, "+ 1 - stage", "- stage"),
    "a loop longer than its budget": (
        CORDIC,
        schedule._choose_timing,
        "return least, Timing(least *",
        "return least - 1, Timing((least - 1) *",
    ),
    "an empty slot that writes state": (
        SMALL,
        array.SystolicArray.elaborate,
        'if "valid" in needs',
        "if False",
    ),
    "a delay line one tap short": (
        SMALL,
        routing.Router._build_line,
        "by_tap[1 + self",
        "by_tap[self",
    ),
    "a ring in RAM one word off": (
        long_stream,
        pipeline.Pipeline.ring,
        "(head - (ticks - 1))",
        "(head - ticks)",
    ),
    "operations that share their state": (
        CHANNELS,
        array.SystolicArray._first_words,
        "index * ",
        "0 * ",
    ),
    # Sequencer and shell.
    "a restart that clears one channel": (
        CHANNELS,
        sequencer.Sequencer._count_channels,
        "clears & ~wraps",
        "0",
    ),
    "the pivots of the channel before": (
        CHANNELS,
        sequencer.Sequencer._pivot,
        "table, channel)",
        "table, self.step.channel)",
    ),
    "loading that sticks on one sensor": (
        CORDIC,
        sequencer.Sequencer._next_loaded,
        "column + 1",
        "column",
    ),
    "a result sampled a clock late": (
        SMALL,
        shell.StreamShell.elaborate,
        "latency, p",
        "latency + 1, p",
    ),
    "a result that changes in a stall": (
        SMALL,
        shell.StreamShell._fifo,
        "output_free & word_v",
        "word_v",
    ),
}

# These are made in the model and the hardware alike, so that the two still agree.
COMMON_FAULTS = {
    "a wrong sign in the constraint rows": (
        (constraint.constraint_rows, "int(sample_part > part)", "0"),
        (golden_array.constraint_rows, "re - rounded", "re + rounded"),
    ),
    "forgetting that weights amplitude, not power": (
        (settings._step_factor, "else forgetting", "else forgetting**2"),
    ),
}


@contextmanager
def seeded(*edits):
    schedule.schedule_of.cache_clear()
    with ExitStack() as stack:
        stack.callback(schedule.schedule_of.cache_clear)
        for edit in edits:
            stack.enter_context(mutated(*edit))
        yield


def assert_fails(test):
    """It must fail on what it observes. A design that cannot even be built would prove nothing."""
    with pytest.raises((AssertionError, ProtocolError)) as failure:
        test()
    assert failure.type is ProtocolError or failure.traceback[-1].path.is_relative_to(
        ROOT / "tests"
    )


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_in_the_hardware_is_caught(name):
    test, *edit = FAULTS[name]
    with seeded(edit):
        assert_fails(test)


@pytest.mark.parametrize("name", COMMON_FAULTS)
def test_a_fault_in_both_hardware_and_model_is_caught_by_lapack(name, monkeypatch):
    # Compiled, the model would either miss the fault or keep it in its cache.
    monkeypatch.setitem(Model.__init__.__kwdefaults__, "compiled", False)
    with seeded(*COMMON_FAULTS[name]):
        SMALL()
        assert_fails(against_lapack)


def test_a_fault_is_undone_and_a_stale_one_is_refused():
    with mutated(shell.shell_latency, "return ", "return -1 + "):
        faulty = shell.shell_latency(10)
    assert shell.shell_latency(10) == faulty + 1
    with pytest.raises(LookupError, match="no longer"), mutated(shell.shell_latency, "gone", ""):
        pass
