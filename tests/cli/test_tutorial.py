"""Follows docs/tutorial.md to the letter, and checks what it tells the reader to look for."""

import json
import re
import runpy
import shlex
from pathlib import Path

import numpy as np

from nullsteer.cli.main import main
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


def test_it_goes_from_a_capture_to_a_report_to_a_core():
    text = TUTORIAL.read_text()
    assert _follow(text) == ["report", "run", "verify", "generate"]

    page = Page("report.html")
    assert page.number("Power before") - page.number("Power after") > 25
    assert page.number("Error") < float(page.tables["beams"][0][2]) < 1
    assert "Warning" not in page.text

    wanted, jammer = np.abs(load("radio.toml").steering([10, -30]) @ np.load("weights.npy"))
    assert abs(wanted - 1) < 0.01 and jammer < 0.01
    beam = np.load("beam.npy")
    assert abs(np.fft.fftfreq(len(beam), 1 / 2e6)[np.abs(np.fft.fft(beam)).argmax()] - 200e3) < 500

    assert all(Path(name).exists() for name in re.findall(r"`(core/\S+)`", text))
    assert json.loads(Path("core/radio.json").read_text())["cycles_per_snapshot"] == 2
