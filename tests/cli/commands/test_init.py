import re

import pytest

from nullsteer.cli.main import main
from nullsteer.sim import load_scene, run, sinr
from nullsteer.spec import load, loads
from support import ROOT


@pytest.mark.parametrize(
    ("stem", "name"), [("radar", "radar"), ("my-array", "my_array"), ("config", "core_config")]
)
def test_the_starter_spec_loads_whatever_its_file_is_called(tmp_path, stem, name):
    assert main(["init", str(tmp_path / f"{stem}.toml")]) == 0
    assert load(tmp_path / f"{stem}.toml").name == name


def test_every_commented_out_line_is_a_valid_setting(tmp_path):
    main(["init", str(tmp_path / "a.toml")])
    text = re.sub(r"(?m)^spacing.*", "", (tmp_path / "a.toml").read_text())
    text = re.sub(r"(?m)^# (\w+ = |\[\[)", r"\1", text)

    def without(keys):
        return loads(re.sub(rf"(?m)^({keys}) .*", "", text))

    inline = without(
        "architecture|train_every|max_noise_gain_db|relative_loading_db|block|weight_period"
    )
    assert (len(inline.constraints), inline.channels, inline.loading) == (2, 8, 20)
    lookaside, blocks = without("error_bar|block"), without("error_bar|forgetting|weight_period")
    assert (lookaside.weight_period, blocks.block, blocks.relative_loading_db) == (16384, 2048, -24)
    assert lookaside.lookaside and lookaside.train_every == 16 and inline.error_bar


def test_the_starter_keeps_a_strong_source_on_an_imperfect_array(tmp_path):
    main(["init", str(tmp_path / "a.toml")])
    spec, scene = (
        load(tmp_path / "a.toml"),
        load_scene(ROOT / "examples/scenes/imperfect_array.toml"),
    )
    found = run(spec, scene := scene.replace(snapshots=32768))
    assert not found.warnings
    assert sinr.output_sinr(scene, spec, found.outputs) > sinr.optimum_sinr(scene, spec) - 4


def test_an_existing_file_is_kept(tmp_path, capsys):
    (tmp_path / "a.toml").write_text("mine")
    assert main(["init", str(tmp_path / "a.toml")]) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "a.toml").read_text() == "mine"


def test_the_speech_spec_is_the_example(tmp_path):
    assert main(["init", "--speech", str(tmp_path / "speech.toml")]) == 0
    example = ROOT / "examples" / "audio" / "speech.toml"
    assert (tmp_path / "speech.toml").read_text() == example.read_text()


@pytest.mark.parametrize(("count", "rate", "size"), [(2, "8k", 128), (8, "48 kHz", 1024)])
def test_a_speech_spec_for_other_microphones(tmp_path, count, rate, size):
    rows = [f"{40 * n};{5 * n * n}" for n in range(count)]
    (tmp_path / "mics.csv").write_text("\n".join(["x (mm);y (mm)", *rows]))
    options = ["--microphones", str(tmp_path / "mics.csv"), "--sample-rate", rate, "--angle", "-30"]
    assert main(["init", str(tmp_path / "a.toml"), *options]) == 0
    spec = load(tmp_path / "a.toml")
    assert (spec.sensors, spec.filterbank.size, spec.constraints[0].angle) == (count, size, -30)
    assert spec.positions[1] == pytest.approx((0.04, 0.005, 0)) and spec.weighted


@pytest.mark.parametrize(
    "options", ["--angle 3", "--speech --sample-rate 2.4M", "--microphones no"]
)
def test_options_that_do_not_suit_write_nothing(tmp_path, options):
    assert main(["init", str(tmp_path / "a.toml"), *options.split()]) == 2
    assert not (tmp_path / "a.toml").exists()
