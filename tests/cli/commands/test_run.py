"""`nullsteer run`."""

import re

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.golden import Model
from nullsteer.sim import run
from nullsteer.spec import Precision, dumps
from support import ROOT, jammed, line_spec

SPEC = line_spec()


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "spec.toml").write_text(dumps(SPEC))
    np.save("data.npy", jammed(SPEC, 200))
    return tmp_path


def _run(options, data="data.npy"):
    return main(["run", "spec.toml", str(data), *options.split()])


def test_files_hold_what_the_api_returns():
    options = "-o o.npy --weights w.npy --error-bar e.npy --restart 50 --freeze 90:99 --freeze 150:"
    assert _run(options) == 0
    flags = {"restart": [50], "freeze": [(90, 99), (150, 200)]}
    found = run(SPEC, "data.npy", weights=True, error_bars=True, **flags)
    for name, expected in (("o", found.outputs), ("w", found.weights), ("e", found.error_bars)):
        saved = np.load(f"{name}.npy")
        assert saved.dtype == expected.dtype and np.array_equal(saved, expected)
    assert found.weights.shape == (4,) and found.outputs.dtype == np.complex128


def test_a_scene_gets_its_sinr(capsys):
    assert _run("-o o.npy", ROOT / "examples/scenes/two_jammers.toml") == 0
    before, after, optimum = map(float, re.findall(r"(\S+) dB", capsys.readouterr().out))
    assert before < -20 and abs(after - optimum) < 1


def test_saturation_is_warned_of(folder, capsys):
    (folder / "spec.toml").write_text(dumps(SPEC.replace(precision=Precision(headroom_bits=0))))
    assert _run("-o o.npy") == 0
    assert "warning: a word saturated at row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("-o data.npy", "is an input"),
        ("-o o.npy --weights data.npy", "is an input"),
        ("-o o.npy --weights row.npy", "is an input"),
        ("-o o.npy --error-bar ./o.npy", "its own name"),
        ("-o o.npy --weights w.xyz", "End its name in"),
        ("-o o.npy --engine exact --error-bar e.npy", "exact engine has no error bars"),
    ],
)
def test_refusals_write_nothing(folder, capsys, options, complaint):
    np.save("row.npy", SPEC.steering(20))
    (folder / "spec.toml").write_text(dumps(SPEC).replace("angle = 20.0", 'row_file = "row.npy"'))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert _run(options) == 2
    assert complaint in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_interruption_after_the_last_output_leaves_no_file(folder, monkeypatch):
    def interrupted(model):
        raise KeyboardInterrupt

    monkeypatch.setattr(Model, "weights", interrupted)
    assert _run("-o o.npy --weights w.npy") == 130
    assert sorted(path.name for path in folder.iterdir()) == ["data.npy", "spec.toml"]
