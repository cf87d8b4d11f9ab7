"""`nullsteer scan`."""

import json
from pathlib import Path

import numpy as np
import pytest
from real_arrays import JAMMER, circle_spec, scene_of

from nullsteer.cli.main import main
from nullsteer.spec import dumps
from support import line_spec


def _scan(capsys, spec, scene, *options):
    Path("spec.toml").write_text(dumps(spec))
    np.save("data.npy", scene.codes(spec))
    assert main(["scan", "spec.toml", "data.npy", *options]) == 0
    return capsys.readouterr()


def test_the_json_and_the_table_list_the_strongest_first(capsys):
    found = json.loads(_scan(capsys, circle_spec(), scene_of(20, JAMMER), "--json").out)
    figures = [[each["angle"], each["power_db"]] for each in found["directions"]]
    assert (found["format"], found["signals"], found["warnings"]) == (1, 2, [])
    assert np.allclose(figures, [[-35, 35], [22, 20]], atol=1.5)
    printed = _scan(capsys, circle_spec(), scene_of(20, JAMMER))
    assert np.allclose(np.loadtxt(printed.out.splitlines()[2:])[:, [0, 2]], figures, atol=0.051)
    assert "up from down" in printed.err


@pytest.mark.parametrize("band", ["300", "5:1", "a:b", "1:2:3"])
def test_a_band_that_is_no_range_is_refused(capsys, band):
    _scan(capsys, line_spec(), scene_of(None))
    assert main(["scan", "spec.toml", "data.npy", "--sample-rate", "1k", "--band", band]) == 2
    assert "--band" in capsys.readouterr().err


def test_no_source(capsys):
    assert _scan(capsys, line_spec(), scene_of(None)).out.startswith("No sources in 8,192")


@pytest.mark.parametrize(("spacing", "code"), [(1, "ambiguous"), (62, "units")])
def test_each_warning_is_printed_once_and_is_in_the_json(capsys, spacing, code):
    printed = _scan(capsys, line_spec(spacing=spacing), scene_of(20), "--json")
    warnings = json.loads(printed.out)["warnings"]
    assert warnings[0]["code"] == code
    assert [printed.err.count(each["message"]) for each in warnings] == [1] * len(warnings)
