"""The example of the paper's section 5, through the fixed-point hardware."""

import numpy as np
import section5

from nullsteer.sim import run


def test_section_5_in_hardware_with_32_bit_inputs():
    hardware = run(section5.SPEC, section5.SNAPSHOTS, engine="amaranth")
    assert abs(hardware.outputs[-1] - section5.RESIDUAL) < 2.5e-8
    assert not hardware.saturated.any()
    assert np.array_equal(hardware.outputs, run(section5.SPEC, section5.SNAPSHOTS).outputs)


def test_section_5_needs_wide_inputs():
    narrow = run(section5.SPEC.replace(input_bits=12), section5.SNAPSHOTS)
    assert abs(narrow.outputs[-1] - section5.RESIDUAL) > 1e-2
