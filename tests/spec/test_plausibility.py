import pytest

from nullsteer.spec import load
from nullsteer.spec.plausibility import geometry_warnings
from support import ROOT, line_spec

SOUND = {"wave_speed": 343, "frequencies": (500, 1000, 4000), "channels": 3}


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"positions": [0, 62, 125, 187]}, "units"),
        ({"spacing": 62}, "units"),
        ({"positions": [-113, 36, 76, 113], **SOUND}, "units"),
        ({"spacing": 0.06, "wave_speed": 3e8, "frequencies": (2400,)}, "units"),
        ({"positions": [0, 0.5, 0.5, 1.5]}, "repeated-position"),
    ],
)
def test_a_likely_mistake_is_warned_of(fields, code):
    assert [each.code for each in geometry_warnings(line_spec(**fields))] == [code]


def test_the_examples_and_a_sparse_array_are_not():
    specs = [
        load(path) for path in [*ROOT.glob("examples/*.toml"), *ROOT.glob("examples/audio/*.toml")]
    ]
    assert not any(map(geometry_warnings, [*specs, line_spec(spacing=3), line_spec(spacing=0.05)]))
