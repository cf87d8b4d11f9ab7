# amaranth: UnusedElaboratable=no
"""The stream shell's promises, proved by induction with Yosys's SAT solver.

The array is a delay line. Valid, ready, reset and the data are free in every clock.
"""

import pytest
from amaranth import Cat, ClockDomain, Module, Mux, Signal
from amaranth.back import rtlil

from nullsteer.common.progress import Progress
from nullsteer.hdl.bus import shell as shell_module
from nullsteer.hdl.bus.shell import StreamShell
from nullsteer.hdl.pipeline import memories
from nullsteer.synth.flow.tools import YOSYS

pytestmark = pytest.mark.slow

DATA_BITS = 2
MOST_STEPS = 4  # of induction
SEARCHED_CLOCKS = 16  # for a broken shell's counterexample


def implies(condition, consequence):
    return ~condition | consequence


class Bench:
    """A shell and a watcher of its ports, which follows any one beat that the solver picks."""

    def __init__(self, period, array_latency, damage=lambda shell: None):
        self.period, self.array_latency = period, array_latency
        self.shell = shell = StreamShell(DATA_BITS, period, array_latency)
        self.capacity = shell.capacity
        damage(shell)
        inner = shell.elaborate(None)
        self.ring = inner.submodules.fifo_ram
        self.m = m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.shell = inner
        data, pick, output = Signal(DATA_BITS), Signal(), shell.output
        self.free = [domain.clk, domain.rst, shell.valid, output.ready, data, pick]
        accepted, delivered = shell.valid & shell.ready, output.valid & output.ready

        # Entry n of each is from n + 1 clocks ago. A reset leaves the array full of stale data.
        self.line = [Signal(DATA_BITS, reset_less=True) for _ in range(array_latency + 1)]
        self.accepts, self.picks = Signal(shell.latency), Signal(array_latency + 1)
        m.d.sync += Cat(self.line).eq(Cat(data, self.line))
        m.d.sync += self.accepts.eq(Cat(accepted, self.accepts))
        m.d.comb += shell.result.eq(self.line[-1])

        self.phase, self.started = Signal(range(period)), Signal()
        self.inside, self.ever_stalled = Signal(range(2 * shell.capacity + 2)), Signal()
        self.stalled, self.shown, self.was_empty = Signal(), Signal(DATA_BITS), Signal()
        stalls = output.valid & ~output.ready
        m.d.sync += [
            self.phase.eq(Mux(self.phase == period - 1, 0, self.phase + 1)),
            self.started.eq(1),
            self.inside.eq(self.inside + accepted - delivered),
            self.was_empty.eq(self.inside == 0),
            self.stalled.eq(stalls),
            self.ever_stalled.eq(self.ever_stalled | stalls),
            self.shown.eq(output.payload),
        ]

        self.follows, self.ahead, self.value = Signal(), Signal.like(self.inside), Signal.like(data)
        picked = pick & accepted & ~self.follows
        m.d.sync += self.picks.eq(Cat(picked, self.picks))
        with m.If(picked):
            m.d.sync += [self.follows.eq(1), self.value.eq(data)]
            m.d.sync += self.ahead.eq(self.inside - delivered)
        with m.Elif(self.follows & delivered):
            m.d.sync += [self.follows.eq(self.ahead != 0), self.ahead.eq(self.ahead - 1)]
        self.in_ring = (shell.fifo_head - shell.fifo_tail)[: len(shell.fifo_head)]

    def promises(self):
        shell, output = self.shell, self.shell.output
        last_clock = self.started & (self.phase == self.period - 1)
        return {
            # Whatever the stalls, a beat is on offer exactly when one is old enough to be.
            "none_lost_or_repeated": output.valid == (self.inside > sum(self.accepts[:-1])),
            "in_order": implies(
                self.follows & (self.ahead == 0) & output.valid, output.payload == self.value
            ),
            "steady": implies(self.stalled, output.valid & (output.payload == self.shown)),
            "within_capacity": self.inside <= self.capacity,
            "no_overflow": implies(shell.fifo_write, self.in_ring < self.ring.depth),
            "exact_latency": implies(~self.ever_stalled, output.valid == self.accepts[-1]),
            "exact_rate": implies(~self.ever_stalled | self.was_empty, shell.ready == last_clock),
            "on_the_beat": implies(shell.ready, last_clock),
        }

    def lemmas(self):
        """What ties the shell's registers to the watcher's. These are proved too, not assumed."""
        shell, output = self.shell, self.shell.output
        period, flight = self.period, self.array_latency + 1
        registered = output.valid + shell.fifo_word_valid
        stored = self.in_ring + registered
        port = self.ring.read_port(domain="comb")
        self.m.d.comb += port.addr.eq(shell.fifo_tail + self.ahead - registered)
        held = Mux(self.ahead < registered, shell.fifo_word, port.data)
        held = Mux(self.ahead < output.valid, output.payload, held)
        lemmas = [
            (shell.phase == self.phase) & (self.phase < period),
            shell.outstanding == self.inside,
            implies(shell.ready, self.inside < shell.capacity),
            implies(~self.started, (self.inside == 0) & (self.accepts == 0) & (self.phase == 0)),
            self.inside == stored + sum(self.accepts[:flight]),
            self.in_ring <= self.ring.depth,
            implies(~self.ever_stalled, self.inside == sum(self.accepts)),
            implies(self.follows & (self.picks == 0), (self.ahead < stored) & (held == self.value)),
        ]
        for age, accepted in enumerate(self.accepts):
            in_step = self.phase == age % period
            lemmas.append(implies(accepted, in_step))
            if age < flight:
                before_it = stored + sum(self.accepts[age + 1 : flight])
                intact = (self.line[age] == self.value) & (self.ahead == before_it)
                alone = self.picks == 1 << age
                lemmas += [
                    implies(in_step, shell.in_flight[age // period] == accepted),
                    implies(self.picks[age], self.follows & accepted & intact & alone),
                ]
        return lemmas

    def solve(self, claims, options, folder):
        """Return the log of Yosys's attempt to prove that the claims always hold."""
        holds = Signal(name="holds")
        self.m.d.comb += holds.eq(Cat(claims).all())
        (folder / "bench.il").write_text(rtlil.convert(self.m, ports=[*self.free, holds]))
        script = "read_rtlil bench.il; proc; flatten; memory -nordff; opt -fast -keepdc; "
        script += f"sat -prove holds 1 -set-init-zero {options} top"
        YOSYS.run(["-p", script], folder / "yosys.log", "proving", Progress(shown=False))
        return (folder / "yosys.log").read_text()


# The capacity fills the ring exactly, or just passes a power of two; results come in every part
# of a period; and the array is shorter than one.
@pytest.mark.parametrize(
    ("period", "array_latency"), [(1, 2), (1, 3), (2, 5), (3, 6), (8, 4), (8, 2)]
)
def test_the_promises_hold_for_ever(period, array_latency, tmp_path):
    bench = Bench(period, array_latency)
    claims = [*bench.promises().values(), *bench.lemmas()]
    log = bench.solve(claims, f"-tempinduct -maxsteps {MOST_STEPS}", tmp_path)
    assert "Induction step proven: SUCCESS!" in log


def one_credit_too_many(shell, patch):
    shell.capacity += 1


def one_credit_too_few(shell, patch):
    shell.capacity -= 1


def half_a_ring(shell, patch):
    shell.fifo_head, shell.fifo_tail = (Signal(len(shell.fifo_head) - 1) for _ in range(2))


def a_reset_that_drops_nothing(shell, patch):
    shell.in_flight = Signal.like(shell.in_flight, reset_less=True)


def data_registers_that_ignore_a_stall(shell, patch):
    load = shell_module.load

    def faulty(m, target, value, enable):
        load(m, target, value, enable | target.name.endswith("_word"))

    patch.setattr(shell_module, "load", faulty)


def the_wrong_word(shell, patch):
    read = memories.read
    patch.setattr(memories, "read", lambda m, word, ram, at, on: read(m, word, ram, at + 1, on))


def a_late_result(shell, patch):
    shell.in_flight = Signal(len(shell.in_flight) + 1)


def ready_out_of_turn(shell, patch):
    shell.phase = Signal.like(shell.phase, init=1)


BREAKS = {
    "within_capacity": one_credit_too_many,
    "exact_rate": one_credit_too_few,
    "no_overflow": half_a_ring,
    "none_lost_or_repeated": a_reset_that_drops_nothing,
    "steady": data_registers_that_ignore_a_stall,
    "in_order": the_wrong_word,
    "exact_latency": a_late_result,
    "on_the_beat": ready_out_of_turn,
}


@pytest.mark.parametrize("promise", BREAKS)
def test_each_promise_has_a_counterexample_in_a_broken_shell(promise, tmp_path, monkeypatch):
    latency = 9 if promise == "no_overflow" else 2
    bench = Bench(2, latency, lambda shell: BREAKS[promise](shell, monkeypatch))
    options = f"-tempinduct-baseonly -maxsteps {SEARCHED_CLOCKS + 2 * bench.array_latency}"
    log = bench.solve([bench.promises()[promise]], options, tmp_path)
    assert "model found for base case: FAIL!" in log
