"""The examples with taps do what their pages say."""

import runpy

import pytest

from nullsteer.sim import load_scene, run, sinr
from nullsteer.spec import load
from support import ROOT

EXAMPLES = ROOT / "examples"


def _experiment(name):
    return runpy.run_path(str(EXAMPLES / "least_squares" / name))["experiment"]()


@pytest.mark.slow
def test_space_time_power_inversion_nulls_what_one_tap_cannot():
    spec = load(EXAMPLES / "gnss_space_time.toml")
    scene = load_scene(EXAMPLES / "scenes" / "gnss_wideband.toml")
    one, five = (
        sinr.output_sinr(scene, each, run(each, scene).outputs)[0]
        for each in (spec.replace(taps=1), spec)
    )
    assert five > one + 7 and five == pytest.approx(sinr.optimum_sinr(scene, spec)[0], abs=0.5)


def test_the_sidelobe_canceller_recovers_the_signal():
    found = _experiment("cancel_sidelobes.py")
    assert found["main antenna"] < -30 and found["taps = 1"] < -10 and found["taps = 5"] > 8


def test_the_equaliser_opens_a_closed_eye():
    found = _experiment("equalise.py")
    (evm, wrong), (_, wrong_before) = found["equalised"], found["received"]
    assert evm < 0.06 and wrong == 0 and wrong_before > 400
