"""Follows the step-by-step pages to the letter, and checks what they promise."""

import json
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.sim import sinr
from nullsteer.spec import load
from report_page import Page
from support import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.md"


def _follow(text):
    """Save each block that the text names, run each line of the others, and list the commands."""
    blocks = re.findall(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL)
    assert 2 * len(blocks) == text.count("```")
    commands = []
    for name, language, body in blocks:
        if name:
            Path(name).write_text(body)
            continue
        assert language == "sh"
        for program, *arguments in map(shlex.split, body.splitlines()):
            if program == "python":
                runpy.run_path(*arguments, run_name="__main__")
            else:
                assert program == "nullsteer" and main(arguments) == 0, arguments
                commands.append(arguments[0])
    return commands


def test_it_goes_from_an_uncalibrated_capture_to_a_core(capsys):
    text = TUTORIAL.read_text()
    assert _follow(text) == ["scan", "calibrate", "scan", "report", "run", "verify", "generate"]
    printed = capsys.readouterr()
    assert printed.err.count("no plane wave fits") == 1
    assert re.search(r"-30\.0 .* 1\.000\n +(10\.\d|9\.\d) ", printed.out)

    page = Page("report.html")
    assert page.number("Power before") - page.number("Power after") > 25
    assert page.number("Error") < float(page.tables["beams"][0][2]) < 1
    assert "Warning" not in page.text and "The beamformer helped" in page.text
    assert len(page.tables["found"]) == 2

    wanted, jammer = np.abs(load("radio.toml").steering([10, -30]) @ np.load("weights.npy"))
    assert abs(wanted - 1) < 0.01 and jammer < 0.01
    beam = np.load("beam.npy")
    assert abs(np.fft.fftfreq(len(beam), 1 / 2e6)[np.abs(np.fft.fft(beam)).argmax()] - 200e3) < 500

    assert all(Path(name).exists() for name in re.findall(r"`(core/\S+)`", text))
    assert json.loads(Path("core/radio.json").read_text())["cycles_per_snapshot"] == 2


@pytest.mark.slow
def test_the_sdr_guide_goes_from_a_scan_to_a_core(capsys):
    text = (ROOT / "docs" / "how-to" / "sdr-capture.md").read_text()
    assert _follow(text) == ["scan", "report", "report", "run", "generate"]
    sources = np.loadtxt(capsys.readouterr().out.splitlines()[2:4])
    assert np.allclose(sources[:, [0, 2]], [[-55, 40], [17, 20]], atol=1.5)
    assert (sources[:, 4] > 0.98).all()
    assert "The beamformer cancelled the wanted signal" in Page("first.html").text
    assert "The beamformer helped" in Page("sdr.html").text
    scene = runpy.run_path("capture.py")["scene"]
    assert sinr.output_sinr(scene, load("sdr.toml"), np.load("beam.npy"), 16384) > 22
