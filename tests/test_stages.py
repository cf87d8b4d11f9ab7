"""A core is a chain of stages, and a new one needs only what CONTRIBUTING.md describes."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth import Cat, Const

from hardware_checks import assert_equals_golden
from lookaside_checks import aside, period_of
from nullsteer.golden import Exact, Model
from nullsteer.sim.engines import simulate
from nullsteer.spec import stages
from nullsteer.spec.architectures import chain_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.stages.base import FrontStage, Stream
from support import jammed, line_spec, need, rms


class Gain(FrontStage):
    """Multiplies every sample by 8, and so widens it."""

    name = "gain"

    @property
    def wanted(self):
        return self.spec.name == "amplified"

    @property
    def output(self):
        return self.input._replace(bits=self.input.bits + 3)


def build(m, stage, snapshots, turn):
    bits = stage.input.bits
    return [
        Cat(Cat(Const(0, 3), word[at : at + bits]) for at in range(0, len(word), bits))
        for word in snapshots
    ]


@pytest.fixture
def gain_stage(monkeypatch):
    model = SimpleNamespace(process=lambda rows, ages: rows * 8)
    monkeypatch.setattr(stages, "FRONT_STAGES", [Gain, *stages.FRONT_STAGES])
    modules = {"golden": {"StageModel": lambda stage: model}, "hdl": {"build": build}}
    for layer, members in modules.items():
        module = SimpleNamespace(__spec__=None, **members)
        monkeypatch.setitem(sys.modules, f"nullsteer.{layer}.stages.gain", module)


def test_each_stage_takes_what_the_one_before_it_gives():
    spec = line_spec(3, taps=5, input_bits=10)
    taps, beamformer = chain_of(spec)
    assert taps.input == Stream(3, 10) and taps.output == beamformer.input == Stream(15, 10)
    assert beamformer.output == Stream(1, Ports.of(spec).output_bits)
    assert len(chain_of(line_spec(3))) == 1


def test_the_wanted_signal_leaves_with_the_delay_that_the_stages_declare():
    spec = aside(2, taps=5)  # whose first weights are the quiescent ones
    impulse = np.outer(np.eye(8)[0], spec.steering(20))
    outputs = Exact(spec).process(impulse)[:, 0]
    assert np.allclose(outputs, np.eye(8)[sum(stage.delay for stage in chain_of(spec))])


@pytest.mark.usefixtures("gain_stage")
@pytest.mark.parametrize("make", [line_spec, aside], ids=["inline", "look-aside"])
def test_a_stage_that_widens_the_samples_works_with_any_architecture(make):
    need("iverilog")
    spec = make(2, name="amplified", input_bits=8, taps=2, forgetting=0.95)
    assert (Ports.of(spec).input_bits, spec.array_bits) == (8, 11)
    frames = 2 * period_of(spec) + 40 if spec.lookaside else 60
    codes = jammed(spec, frames, noise=3, angles=(-35,))
    without = Exact(spec.replace(name="plain", input_bits=11)).process(codes)
    assert rms(Model(spec).process(codes).values - 8 * without) < 1 < rms(without)
    with simulate(spec, "icarus") as core:
        assert assert_equals_golden(core, frames=frames * 3 // 2).words.any()
