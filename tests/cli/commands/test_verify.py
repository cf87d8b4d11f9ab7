"""`nullsteer verify`."""

import json

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.hdl.export import verilog
from nullsteer.spec import dumps
from support import jammed, line_spec, need

SPEC = line_spec(2, input_bits=8, forgetting=0.9, freeze=True)


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "spec.toml").write_text(dumps(SPEC))
    np.save("data.npy", jammed(SPEC, 100))
    return tmp_path


def test_every_case_and_the_data_pass(folder, capsys):
    assert main(["verify", "spec.toml", "data.npy", "--snapshots", "16", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["format"] == 1 and report["passed"] and report["engine"] == "amaranth"
    assert [check["verdict"] for check in report["hardware"]] == ["pass"] * 19
    assert report["hardware"][-2]["snapshots"] == 100 and report["verdict"] == "pass"
    assert 0 < report["accuracy"][-1]["error"] < 1
    assert not list(folder.glob("*.vcd"))


def test_silent_data_is_inconclusive_with_status_1(capsys):
    np.save("data.npy", np.zeros((50, 2), complex))
    assert main(["verify", "spec.toml", "data.npy", "--snapshots", "1"]) == 1
    last_line = capsys.readouterr().out.splitlines()[-1]
    assert last_line.startswith("INCONCLUSIVE") and "all zeros" in last_line


def test_the_waveform_cannot_replace_an_input(folder, capsys):
    (folder / "fault.vcd").symlink_to("spec.toml")
    assert main(["verify", "spec.toml", "--vcd", "fault.vcd"]) == 2
    assert "is an input" in capsys.readouterr().err


def test_broken_verilog_exits_1_and_leaves_a_waveform(folder, capsys, monkeypatch):
    need("iverilog")
    text = verilog.emit(SPEC)
    end = text.index("endmodule", text.index(f"module {SPEC.name}("))
    broken = f"{text[:end]}  initial force m_axis_tuser = 1;\n{text[end:]}"
    monkeypatch.setattr(verilog, "emit", lambda spec: broken)
    assert main(["verify", "spec.toml", "--engine", "icarus", "--snapshots", "16"]) == 1
    printed = capsys.readouterr().out
    assert (
        "at snapshot 0, the saturation flag is 1 in the hardware and 0 in the golden model"
        in printed
    )
    assert "beamformer.vcd shows the mismatch in 'jamming'" in printed
    assert "m_axis_tuser" in (folder / "beamformer.vcd").read_text()
