import json

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.spec import dumps
from support import jammed, lapack_outputs, line_spec

FIELDS = ["condition", "bound_weights", "bound_residual_vector", "bound_residual", "estimate"]


@pytest.fixture
def analyze(tmp_path, capsys):
    def command(spec, data, *options):
        (tmp_path / "core.toml").write_text(dumps(spec))
        np.save(tmp_path / "data.npy", data)
        status = main(["analyze", f"{tmp_path}/core.toml", f"{tmp_path}/data.npy", *options])
        return status, *capsys.readouterr()

    return command


def test_json(analyze):
    spec = line_spec()
    codes = jammed(spec, 200)
    status, out, _ = analyze(spec, codes, "--json")
    found = json.loads(out)
    assert (status, found["format"], found["limit"]) == (0, 1, "data")
    assert complex(*found["residual"]) == pytest.approx(lapack_outputs(spec, codes, [199])[0])
    assert all(found[key] > 0 for key in FIELDS)


def test_what_is_unbounded_is_null_or_said_so(analyze):
    spec, silence = line_spec(), np.zeros((50, 4), complex)
    found = json.loads(analyze(spec, silence, "--json")[1], parse_constant=pytest.fail)
    assert [found[key] for key in FIELDS] == [None, None, None, None, 0]
    assert "unbounded" in analyze(spec, silence)[1]


def test_text_names_the_limit(analyze):
    spec = line_spec(nulls=[20.5], channels=2)
    status, out, _ = analyze(spec, jammed(spec, 400), "--precision", "single")
    assert status == 0
    for words in ("snapshot 200 of channel 1", "single precision", "Limited by the constraints"):
        assert words in out


def test_wrong_data_is_bad_input(analyze):
    status, out, err = analyze(line_spec(), np.ones((50, 3), complex), "--json")
    assert (status, out) == (2, "")
    assert "4" in err
