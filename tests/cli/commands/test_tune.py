import json

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.spec import Precision, dumps, load
from support import jammed, line_spec

SPEC = line_spec(2, cells="cordic", error_bar=True)


@pytest.fixture
def tune(tmp_path, capsys):
    (tmp_path / "core.toml").write_text(dumps(SPEC))
    np.save("data.npy", jammed(SPEC, 1600, level=0.01))

    def command(*options):
        return main(["tune", "core.toml", "data.npy", *options]), *capsys.readouterr()

    return command


def test_it_writes_the_spec_that_it_reports(tune):
    status, out, _ = tune("-o", "new.toml", "--json", "--rms-error", "3", "--target", "ice40")
    found = json.loads(out, parse_constant=pytest.fail)
    assert (status, found["format"], found["target"]) == (0, 1, "ice40")
    assert 1 < found["check"]["rms_error"] <= 3
    assert load("new.toml") == SPEC.replace(precision=Precision(**found["widths"]))


def test_it_shows_the_saving_and_the_price(tune):
    status, out, _ = tune("-o", "new.toml")
    assert status == 0
    for words in ("LUT, estimated", "unseen snapshots", "Headroom given up: 6 bits (36 dB)"):
        assert words in out


@pytest.mark.parametrize("output", ["core.toml", "data.npy"])
def test_no_input_is_overwritten(tune, tmp_path, output):
    before = (tmp_path / output).read_bytes()
    status, _, err = tune("-o", output)
    assert (status, (tmp_path / output).read_bytes()) == (2, before)
    assert "is an input" in err


def test_a_goal_out_of_reach_writes_nothing(tune, tmp_path):
    status, _, err = tune("-o", "new.toml", "--rms-error", "1e-12")
    assert (status, (tmp_path / "new.toml").exists()) == (1, False)
    assert "no widths reach" in err
