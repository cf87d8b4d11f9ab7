"""No command writes over an input, or writes two outputs to one file."""

import os
from pathlib import Path

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.sim.recordings import result_writer
from nullsteer.spec import dumps
from support import jammed, line_spec

SPEC = line_spec(2, name="a", input_bits=8, error_bar=True, freeze=True)
# Each line, and a file that it writes.
WRITERS = [
    ("run spec.toml DATA -o x.npy", "x.npy"),
    ("run spec.toml DATA -o o.npy --weights x.npy", "x.npy"),
    ("run spec.toml DATA -o o.npy --error-bar x.sigmf-meta", "x.sigmf-data"),
    ("host spec.toml DATA --port absent -o x.npy", "x.npy"),
    ("tune spec.toml DATA -o x.toml", "x.toml"),
    ("report spec.toml DATA -o x.html", "x.html"),
    ("report spec.toml -o x.html", "x.html"),
    ("calibrate spec.toml DATA -o x.csv", "x.csv"),
    ("generate spec.toml -o . --force", "a_tb.v"),
    ("build spec.toml --board arty -o . --force", "a_top.xdc"),
    ("synth spec.toml --target ecp5 --csv x.csv", "x.csv"),
    ("synth spec.toml --target ecp5 --keep .", "stat_core.json"),
    ("sweep spec.toml --target ecp5 --csv x.csv", "x.csv"),
    ("sweep spec.toml --target ecp5 -o .", "sweep.csv"),
]


@pytest.fixture
def refused(tmp_path, capsys):
    Path("spec.toml").write_text(dumps(SPEC).replace("angle = 20.0", 'row_file = "row.csv"'))
    Path("row.csv").write_text("1,1j\n")
    Path("scene.toml").write_text("snapshots = 50\n")
    with result_writer("data.sigmf-meta", (50, 2), complex) as writer:
        writer.write(jammed(SPEC, 50))

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def check(line, words):
        before = contents()
        assert main(line.split()) == 2
        assert words in capsys.readouterr().err and contents() == before

    return check


@pytest.mark.parametrize(("line", "output"), WRITERS)
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_no_output_replaces_an_input(refused, line, output, link):
    inputs = [("spec.toml", "scene.toml"), ("row.csv", "scene.toml")]
    if "DATA" in line:
        inputs += [("scene.toml", "scene.toml"), ("data.sigmf-data", "data.sigmf-meta")]
    for name, data in inputs:
        link(name, output)
        refused(line.replace("DATA", data), f"{output} is an input ({name})")
        os.remove(output)


@pytest.mark.parametrize(("line", "output"), [*WRITERS, ("demo -o .", "beam.png"), ("init x", "x")])
def test_no_output_replaces_a_folder(refused, line, output):
    os.mkdir(output)
    refused(line.replace("DATA", "scene.toml"), f"{output} is a folder")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("synth spec.toml --target ecp5 --csv row.csv", "row.csv is an input,"),
        ("synth spec.toml --target ecp5 --csv new/../row.csv", "is an input"),
        ("synth spec.toml --target ecp5 --csv here/row.csv", "is an input"),
        ("synth spec.toml --target ecp5 --csv k/core.v --keep here/k", "both be saved"),
        ("synth spec.toml --target ecp5 --csv k --keep k", "a file and a folder"),
        ("sweep spec.toml --target ecp5 --csv s/sweep.json -o s", "both be saved"),
        ("run spec.toml scene.toml -o o.sigmf-meta --weights o.sigmf-data", "both be saved"),
        ("synth spec.toml --target ecp5 --csv row.csv/x.csv", "row.csv is a file"),
        ("synth spec.toml --target ecp5 --csv pipe", "a device or a pipe"),
        ("synth spec.toml --target ecp5 --csv loop", "cannot write loop"),
        ("init new/../spec.toml", "--force"),
    ],
)
def test_other_spellings_and_bad_places(refused, line, words):
    os.symlink(".", "here")
    os.symlink("loop", "loop")
    os.mkfifo("pipe")
    refused(line, words)


def test_an_earlier_result_is_replaced(refused):
    np.save("out.npy", [0])
    assert main(["run", "spec.toml", "scene.toml", "--engine", "exact", "-o", "out.npy"]) == 0
    assert len(np.load("out.npy")) == 50
