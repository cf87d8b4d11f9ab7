"""The demo's own check. tests/test_install.py runs the whole command."""

import pytest

from nullsteer.sim import demo, run
from nullsteer.sim.scenes.scene import TWO_JAMMERS
from nullsteer.spec import NullsteerError


def test_one_wrong_bit_fails_the_demo(monkeypatch):
    def faulty(spec, scene, engine, progress):
        result = run(spec, scene)
        result.outputs[70] += 2**-4
        return result

    monkeypatch.setattr(demo, "run", faulty)
    with pytest.raises(NullsteerError, match="at snapshot 70 "):
        demo.demonstrate(TWO_JAMMERS.replace(snapshots=300))
