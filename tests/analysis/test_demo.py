"""The demo's own check. tests/test_install.py runs the whole command."""

import pytest

from nullsteer.analysis import demo
from nullsteer.sim import load_scene, run
from nullsteer.spec import NullsteerError
from support import ROOT


def test_one_wrong_bit_fails_the_demo(monkeypatch):
    def faulty(spec, scene, engine, progress):
        result = run(spec, scene)
        result.outputs[70] += 2**-4
        return result

    monkeypatch.setattr(demo, "run", faulty)
    with pytest.raises(NullsteerError, match="at snapshot 70 "):
        demo.demonstrate(demo.SCENE.replace(snapshots=300))


def test_the_demo_shows_the_systolic_array():
    assert demo.SPEC.architecture == "inline"


def test_the_example_scene_is_the_demos():
    example = load_scene(ROOT / "examples" / "scenes" / "imperfect_array.toml")
    assert example.replace(snapshots=demo.SCENE.snapshots) == demo.SCENE
