"""`nullsteer run`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from real_arrays import JAMMER, limited, scene_of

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


def test_json_gives_the_noise_gain_the_verdict_and_the_warnings(folder, capsys):
    np.save("data.npy", scene_of(20, JAMMER).codes(SPEC))
    assert _run("-o o.npy --weights w.npy --json") == 0
    printed = capsys.readouterr()
    found, gain = json.loads(printed.out), 4 * np.linalg.norm(np.load("w.npy")) ** 2
    assert found["format"] == 1 and found["noise_gain_db"] == pytest.approx(10 * np.log10(gain))
    (warning,), (beam,) = found["warnings"], found["beams"]
    assert warning["code"] == "self-cancellation" and warning["message"] in printed.err
    assert (beam["outcome"], beam["advice"][0]["code"]) == ("cancelled", "limit")

    (folder / "spec.toml").write_text(dumps(limited(SPEC)))
    assert _run("-o o.npy --json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["noise_gain_db"] < 1.2 and found["warnings"] == []


def test_an_empty_beam_gets_a_note_with_the_directions_that_were_removed(capsys):
    np.save("data.npy", scene_of(20, angle=0).codes(SPEC))
    assert _run("-o o.npy") == 0
    assert re.search(r"note: no source stands out.* at -?0\.\d degrees", capsys.readouterr().err)


def test_json_is_the_same_from_the_hardware_and_whole_for_a_short_run(capsys):
    np.save("data.npy", jammed(SPEC, 20))
    found = []
    for engine in ("golden", "amaranth"):
        assert _run(f"-o o.npy --json --engine {engine}") == 0
        found.append(json.loads(capsys.readouterr().out) | {"engine": None})
    assert found[0] == found[1] and found[0]["beams"][0]["outcome"] == "unknown"


def test_training_data_can_be_one_file_for_each_sensor():
    taught = jammed(SPEC, 300, seed=1)
    for sensor in range(4):
        np.save(f"t{sensor}.npy", taught[:, sensor])
    assert _run(" ".join(["-o o.npy", *(f"--train t{sensor}.npy" for sensor in range(4))])) == 0
    assert np.array_equal(np.load("o.npy"), run(SPEC, "data.npy", train=taught).outputs)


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
        ("-o new.npy --train new.npy", "new.npy"),
        ("-o o.npy --train data.npy --freeze 5:", "cannot be combined"),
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


def test_training_data_are_not_overwritten(capsys):
    np.save("taught.npy", taught := jammed(SPEC, 50))
    assert _run("-o taught.npy --train taught.npy") == 2
    assert "is an input" in capsys.readouterr().err and np.array_equal(
        np.load("taught.npy"), taught
    )


def test_an_interruption_after_the_last_output_leaves_no_file(folder, monkeypatch):
    def interrupted(model):
        raise KeyboardInterrupt

    monkeypatch.setattr(Model, "weights", interrupted)
    assert _run("-o o.npy --weights w.npy") == 130
    assert sorted(path.name for path in folder.iterdir()) == ["data.npy", "spec.toml"]


@pytest.mark.parametrize("forgetting", [1e-3, 1e-30, 1e-100])
def test_a_memory_so_short_that_the_output_is_zero_is_explained(forgetting, capsys):
    Path("short.toml").write_text(dumps(line_spec(forgetting=forgetting)))
    Path("scene.toml").write_text("snapshots = 500\n[[source]]\nangle = 20\npower_db = 10")
    assert main(["run", "short.toml", "scene.toml", "-o", "y.npy"]) == 0
    out, err = capsys.readouterr()
    assert not np.load("y.npy").any() and "-200.0 dB after" in out
    assert "Use a longer memory: set forgetting = 0.9921875" in err
