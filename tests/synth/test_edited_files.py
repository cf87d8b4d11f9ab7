"""`generate`, `build` and `demo` replace their own files, and others only when forced."""

import hashlib
import json
import shutil

import pytest

from nullsteer.cli.main import main
from nullsteer.hdl.export import verilog
from nullsteer.spec import InputError, dumps
from nullsteer.synth import build, generate
from nullsteer.synth.boards import building
from support import line_spec

SPEC = line_spec(2, name="a", input_bits=8, forgetting=0.875, cycles_per_snapshot=2)
CHANGED = SPEC.replace(forgetting=0.75)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    generate(SPEC, folder)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "out")


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def assert_needs_force(folder, name, write=generate):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=rf"^{name} in .* been edited.*--force"):
        write(CHANGED, folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    write(CHANGED, folder, force=True)
    write(SPEC, folder)


def test_unedited_files_are_replaced_whatever_their_times_and_line_endings(folder):
    text = (folder / "a.v").read_bytes()
    digests = json.loads((folder / "a.json").read_text())["sha256"]
    assert digests["a.v"] == hashlib.sha256(text).hexdigest()
    (folder / "a.v").write_bytes(text.replace(b"\n", b"\r\n"))
    # a_writes.hex is left behind by the second, and must still be known to the third.
    for spec in (SPEC.replace(control="axi4-lite"), CHANGED, SPEC.replace(control="axi4-lite")):
        generate(spec, folder)
        assert (folder / "a.v").read_text() == verilog.emit(spec)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("a.v", "aclk", "clk"), ("a.xdc", "10.0", "8.0"), ("a.json", '"latency": ', '"latency": 1')],
)
def test_an_edited_file_needs_force(folder, name, old, new):
    edit(folder / name, old, new)
    assert_needs_force(folder, name)


@pytest.mark.parametrize("name", ["a.v", "a.json"])
@pytest.mark.parametrize("text", ["mine", '{"sha256": 1}'])
def test_a_file_of_the_user_needs_force(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert_needs_force(tmp_path, name)


def test_an_edit_during_the_work_is_kept(folder, monkeypatch):
    monkeypatch.setattr(verilog, "emit", lambda _: edit(folder / "a.v", "aclk", "mine") or "")
    with pytest.raises(InputError, match="has been edited"):
        generate(SPEC, folder)
    assert "mine" in (folder / "a.v").read_text()


def test_a_package_without_digests_needs_force_once(folder):
    fields = json.loads((folder / "a.json").read_text())
    del fields["sha256"]
    (folder / "a.json").write_text(json.dumps(fields))
    assert_needs_force(folder, "a.v, .*")


def test_build_keeps_an_edited_project(tmp_path, monkeypatch):
    def make(spec, folder, **options):
        build(spec, "arty", folder, **options)

    plan = {f"a_top.{end}": "pins" for end in ("tcl", "v", "xdc")}
    monkeypatch.setattr(building, "_plan", lambda *_: plan)
    monkeypatch.setattr(building, "size_warnings", lambda *_: ())
    make(SPEC, tmp_path)
    edit(tmp_path / "a_top.xdc", "pins", "mine")
    assert_needs_force(tmp_path, "a_top.xdc", make)


def test_the_commands_refuse_with_status_2(folder, capsys):
    (folder / "spec.toml").write_text(dumps(SPEC))
    for name in ("a.v", "a_top.v", "demo_beamformer.v"):
        (folder / name).write_text("mine")
    spec, output = str(folder / "spec.toml"), ["-o", str(folder)]
    for command in (["generate", spec], ["build", spec, "--board", "arty"], ["demo"]):
        assert main([*command, *output]) == 2
        assert "--force" in capsys.readouterr().err
    assert main(["generate", spec, *output, "--force"]) == 0
