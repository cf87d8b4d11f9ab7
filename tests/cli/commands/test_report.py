"""`nullsteer report`."""

import os
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from real_arrays import JAMMER, limited, scene_of

from nullsteer.cli.commands import report
from nullsteer.cli.main import main
from nullsteer.sim import run
from nullsteer.spec import Constraint, Precision, Spec, dumps, load
from nullsteer.synth.flow.job import ToolResults
from nullsteer.synth.synthesis import summarize
from report_page import Page
from support import ROOT, jammed, line_spec, rms

SPEC = line_spec()


@pytest.fixture(autouse=True)
def folder():
    np.save("data.npy", jammed(SPEC, 300))


def _status(spec, *arguments, output="page.html"):
    Path("spec.toml").write_text(dumps(spec))
    return main(["report", "spec.toml", *map(str, arguments), "-o", output])


def _page(spec, *arguments):
    assert _status(spec, *arguments) == 0
    return Page("page.html")


def test_without_data_the_page_is_whole_and_loads_nothing():
    page = _page(SPEC)
    assert set(page.plots) == {"pattern", "sinr", "power", "spectrum", "error"}
    for label in ("constraint", "source", "jammer", "hardware", "exact"):
        assert f"<!-- {label} -->" in page.plots["pattern"]
    assert all(ElementTree.fromstring(svg).tag.endswith("svg") for svg in page.plots.values())
    links = [each[key] for _, each in page.elements for key in ("src", "href") if key in each]
    assert all(link.startswith(("data:", "#")) for link in links)

    assert page.number("SINR before") < -30 and 8 < page.number("SINR after") < 9
    gains = {row[0]: float(row[2]) for row in page.tables["directions"]}
    assert gains["source 1"] == 0 and max(gains["jammer 1"], gains["jammer 2"]) < -35
    assert [row[0] for row in page.tables["words"]] == ["z", "R", "energy", "output"]
    drawn = Counter(each["href"] for _, each in page.elements if "href" in each and "x" in each)
    assert drawn == {"#pivot": 1, "#constraint": 4, "#boundary": 3, "#internal": 6, "#final": 1}
    assert "resources" not in page.tables


def test_it_opens_with_the_verdict_beside_one_sensor_and_delay_and_sum():
    np.save("data.npy", scene_of(15, JAMMER).codes(SPEC))
    bad = _page(SPEC, "data.npy")
    assert bad.text.index("cancelled the wanted signal") < bad.text.index("Power before")
    assert "max_noise_gain_db = 1 in [adapt]" in bad.text and "set loading =" in bad.text
    (_, *total), (_, *source) = bad.tables["verdict-0"]
    assert float(total[0]) > float(total[1]) > float(total[2])
    assert float(source[2]) < float(source[1]) - 5
    assert [round(float(row[1])) for row in bad.tables["found"]] == pytest.approx([-35, 22], abs=1)
    assert "MUSIC spectrum" in bad.plots["pattern"]

    good = _page(limited(SPEC), "data.npy")
    assert "The beamformer helped." in good.text and "What to change" not in good.text


def test_a_scene_is_judged_by_its_true_sinr():
    Path("scene.toml").write_text("[[source]]\nangle = 20\npower_db = 25")
    page = _page(SPEC, "scene.toml")
    assert "did worse" in page.text and "longer memory" in page.text
    assert page.tables["verdict-0"][0][:3] == ["SINR (dB)", "25.0", "31.0"]


@pytest.mark.parametrize(
    ("options", "same"),
    [
        ("--restart 50 --freeze 200:", {"restart": [50], "freeze": [(200, None)]}),
        ("--train taught.npy", {"train": "taught.npy"}),
    ],
)
def test_it_takes_the_stream_options_of_run(options, same):
    np.save("taught.npy", jammed(SPEC, 300, seed=1, angles=[-35]))
    page = _page(SPEC, "data.npy", *options.split(), "--weights", "w.npy", "--error-bar", "e.npy")
    found = run(SPEC, "data.npy", weights=True, error_bars=True, **same)
    assert page.number("Power after") == pytest.approx(
        20 * np.log10(rms(found.outputs) / 2048), abs=0.06
    )
    assert np.array_equal(np.load("w.npy"), found.weights)
    assert np.array_equal(np.load("e.npy"), found.error_bars)


@pytest.mark.skipif(os.name != "posix", reason="the name is not legal elsewhere")
def test_text_from_the_user_stays_text():
    name = "<script>&amp;\"'$\\frac{$ {{ 7 * 7 }}.npy"
    np.save(name, jammed(SPEC, 40))
    page = _page(SPEC, name)
    assert name in page.text and "script" not in dict(page.elements)
    assert not any("script" in svg for svg in page.plots.values())


def test_channels_and_beams():
    constraints = (Constraint(angle=20, gain=(1, 0, 1)), Constraint(angle=-10, gain=(0, 1, 1)))
    spec = Spec(sensors=6, constraints=constraints, channels=3, cycles_per_snapshot=4)
    page = _page(spec, "--beam", 2, "--beam", 1, "--channel", 1)
    assert "channel 1;" in page.text and len(page.tables["beams"]) == 3
    assert [f"<!-- beam {n} -->" in page.plots["channels"] for n in range(3)] == [False, True, True]
    first, second, *_ = ([float(gain) for gain in row[2:4]] for row in page.tables["directions"])
    assert first[0] == 0 and first[1] < -50 and second == [0, 0]
    assert ["boundary", "4", "1"] in page.tables["cells"]


def test_a_flat_array_gets_a_map_of_the_sky():
    examples = ROOT / "examples"
    page = _page(load(examples / "gnss_power_inversion.toml"), examples / "scenes" / "gnss.toml")
    source, jammer = page.tables["directions"]
    assert "sky" in page.plots and source[:3] == ["source 1", "30.0", "60.0"]
    assert float(jammer[3]) < -40


def test_saturation_is_flagged(capsys):
    page = _page(SPEC.replace(precision=Precision(headroom_bits=0)), "data.npy")
    assert "a word saturated at row" in page.text and "saturated" in capsys.readouterr().err
    assert page.tables["words"][1][4] == "saturated"


@pytest.mark.filterwarnings("error")
def test_one_silent_snapshot_still_gives_a_page():
    np.save("data.npy", np.zeros((1, 4), complex))
    page = _page(SPEC, "data.npy")
    assert (
        "every sample is zero" in page.text and "do not determine all 3 free weights" in page.text
    )
    assert "nan" not in page.text.split()


@pytest.mark.parametrize(("part", "status"), [("85F", 0), ("25F", 1)])
def test_resources_are_those_that_synthesis_found(part, status, monkeypatch):
    found = ToolResults({"core": {"LUT4": 1234, "MULT18X18D": 99}})
    monkeypatch.setattr(report, "measure", lambda spec, flow, *_: summarize(spec, flow, found))
    assert _status(SPEC, "data.npy", "--target", "ecp5", "--part", part) == status
    page = Page("page.html")
    used = {row[0]: row[1] for row in page.tables["resources"]}
    assert (used["LUT"], used["DSP"]) == ("1,234", "99")
    assert ("does not fit" in page.text) == bool(status)


@pytest.mark.parametrize(
    ("arguments", "output", "cause"),
    [
        ("--beam 1", "page.html", "--beam"),
        ("--channel -1", "page.html", "--channel"),
        ("--pnr", "page.html", "Give --target"),
        ("--full-scale 3", "page.html", "takes no --full-scale"),
        ("missing.npy", "page.html", "missing.npy"),
        ("", "data.npy", "End it with .html"),
        ("data.npy", "link.html", "is an input"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(arguments, output, cause, capsys):
    os.link("data.npy", "link.html")
    data = Path("data.npy").read_bytes()
    assert _status(SPEC, *arguments.split(), output=output) == 2
    assert cause in capsys.readouterr().err
    assert sorted(os.listdir()) == ["data.npy", "link.html", "spec.toml"]
    assert Path("data.npy").read_bytes() == Path("link.html").read_bytes() == data
