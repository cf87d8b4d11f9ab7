"""What holds for every command: a spec past the limits, and an interruption."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from nullsteer.cli.main import main
from nullsteer.cli.parser import COMMANDS
from nullsteer.common.processes import running
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Constraint, Spec, dumps
from support import line_spec, need, slow

SPEC = line_spec(2, input_bits=8)
PAST_THE_LIMITS = {
    "sensors = 129": dumps(SPEC).replace("sensors = 2", "sensors = 129"),
    "channels = 4097": dumps(SPEC).replace("channels = 1", "channels = 4097"),
}
REQUIRED = {
    **dict.fromkeys(("run", "tune", "report", "calibrate"), "x.npy -o out"),
    **dict.fromkeys(("scan", "verify", "analyze"), "x.npy"),
    **dict.fromkeys(("synth", "sweep"), "--target xc7"),
    "generate": "-o out",
    "build": "--board arty -o out",
    "host": "x.npy --port loop:// -o out",
}
SLOW_TO_IMPORT = {"amaranth", "h5py", "jinja2", "matplotlib", "numba", "scipy"}
RUN_ONE = "import sys; from nullsteer.cli.main import main; sys.exit(main())"
RUN_EACH = """
import sys
from nullsteer.cli.main import main
print(*[main(line.split()) for line in sys.argv[1:]])
print(*sys.modules)
"""


@pytest.mark.parametrize("excess", PAST_THE_LIMITS)
def test_a_spec_past_the_limits_is_refused_before_any_slow_import(excess, tmp_path):
    (tmp_path / "big.toml").write_text(PAST_THE_LIMITS[excess])
    assert COMMANDS.keys() - REQUIRED.keys() == {"demo", "init"}
    lines = [f"{name} big.toml {rest}" for name, rest in REQUIRED.items()]
    lines += ["verify --strict big.toml", "run --engine=golden -o out.npy big.toml x.npy"]
    command = [sys.executable, "-c", RUN_EACH, *lines]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    statuses, modules = (line.split() for line in done.stdout.splitlines())
    assert statuses == ["2"] * len(lines)
    assert done.stderr.count(f"nullsteer: big.toml: {excess}") == len(lines)
    assert "nullsteer.spec" in modules and SLOW_TO_IMPORT.isdisjoint(modules)


def test_both_limits_at_once_are_refused_by_name(tmp_path, capsys):
    (path := tmp_path / "big.toml").write_text(dumps(spec := line_spec(64, channels=4096)))
    assert main(["generate", str(path), "-o", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert "sensors = 64 with channels = 4096" in said
    assert list(tmp_path.iterdir()) == [path]
    assert core_timing(spec.replace(channels=int(re.search(r"at most (\d+) channels", said)[1])))


def test_no_other_file_is_taken_for_the_spec(capsys):
    Path("other.toml").write_text(PAST_THE_LIMITS["sensors = 129"])
    for line in (
        "tune -o other.toml --rms-error 1 absent.toml other.toml",
        "verify --strict absent.toml other.toml",
    ):
        assert main(line.split()) == 2
        assert "cannot read absent.toml" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        main(["generate", "other.toml", "--help"])
    assert main(["init", "other.toml", "--force"]) == 0


def tools_in(folder):
    """The command line of each live process whose working folder is, or was, inside `folder`."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and (process / "cwd").readlink().is_relative_to(
                folder
            ):
                found.append((process / "cmdline").read_text())
    return found


def wait_until(condition, what):
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail(f"gave up waiting until {what}")


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the tools through /proc")
@pytest.mark.parametrize(
    ("number", "line", "tool"),
    [
        (signal.SIGTERM, "generate spec.toml -o out", "export.ys"),
        slow(
            signal.SIGINT,
            "synth spec.toml --target xc7 --no-cache --keep out --csv o.csv",
            "yosys.ys",
        ),
        slow(signal.SIGTERM, "sweep spec.toml --target xc7 --no-cache -o out", "yosys.ys"),
        # The compiler runs under make, and has scratch files of its own.
        slow(signal.SIGINT, "verify spec.toml --engine verilator", "cc1plus"),
    ],
    ids=["SIGTERM-generate", "SIGINT-synth", "SIGTERM-sweep", "SIGINT-verify"],
)
def test_an_interrupted_command_leaves_no_file_and_no_tool(number, line, tool, tmp_path):
    if "verilator" in line:
        need("verilator")
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "spec.toml").write_text(dumps(SPEC))
    before = sorted(tmp_path.rglob("*"))
    with running(
        [sys.executable, "-c", RUN_ONE, *line.split()],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        stderr=subprocess.PIPE,
        text=True,
        # A suite that runs in the background would hand SIGINT down ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:

        def tool_runs():
            assert command.poll() is None, command.stderr.read()
            return any(tool in each for each in tools_in(tmp_path))

        wait_until(tool_runs, f"{tool} ran")
        command.send_signal(number)
        said = command.communicate()[1]
        left = tools_in(tmp_path)
    assert command.returncode == 130
    assert said.endswith("nullsteer: interrupted\n") and "Traceback" not in said
    assert not left
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("stem", "name"),
    [("kraken-5", "kraken_5"), ("my array", "my_array"), ("design", "core_design")],
)
def test_any_file_name_gives_a_module_name(stem, name, tmp_path, capsys):
    (path := tmp_path / f"{stem}.toml").write_text(
        "[array]\nsensors = 2\n[[constraint]]\nangle = 0"
    )
    np.save(tmp_path / "x.npy", np.ones((9, 2), complex))
    assert main(["run", str(path), str(tmp_path / "x.npy"), "-o", str(tmp_path / "y.cf32")]) == 0
    assert f"the module is called {name}." in capsys.readouterr().err
    assert np.fromfile(tmp_path / "y.cf32", "<c8").shape == (9,)
    assert main(["run", str(tmp_path / "x.npy"), str(path), "-o", str(tmp_path / "z.npy")]) == 2
    assert "the spec and the data are swapped" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="it needs SIGHUP and a pseudo-terminal")
@pytest.mark.parametrize("nohup", [False, True])
def test_a_closed_terminal_ends_a_command_unless_it_is_under_nohup(nohup, tmp_path):
    (tmp_path / "spec.toml").write_text(dumps(SPEC))
    terminal, device = os.openpty()
    with running(
        [sys.executable, "-c", RUN_ONE, "generate", "spec.toml", "-o", "out"],
        stdout=subprocess.DEVNULL,
        stderr=device,
        preexec_fn=lambda: signal.signal(
            signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL
        ),
    ) as command:
        wait_until(lambda: any(tmp_path.glob(".nullsteer-*/*/")), "files were staged")
        os.close(terminal)
        os.close(device)
        command.send_signal(signal.SIGHUP)
        assert command.wait() == (0 if nohup else 130)
    assert sorted(os.listdir()) == ["out"] * nohup + ["spec.toml"]


@pytest.mark.skipif(sys.platform != "linux", reason="it needs ulimit and /dev/full")
@pytest.mark.parametrize(
    ("line", "place"),
    [
        ('ulimit -f 8; "$@" generate spec.toml -o out', "scratch files in"),
        ('ulimit -f 8; "$@" verify spec.toml', "scratch files in"),
        ('ulimit -f 8; "$@" report spec.toml -o r.html', "scratch files in"),
        ('ulimit -f 8; "$@" run spec.toml noise.toml -o a/y.npy --weights b/w.npy', "a/y.npy"),
        ('"$@" init other.toml > /dev/full', "standard output"),
        ('ulimit -f 8; XDG_CACHE_HOME=$PWD "$@" run spec.toml x.npy -o y.npy --engine exact', None),
    ],
)
def test_a_full_disk_is_reported_for_the_place_that_is_full(line, place):
    Path("spec.toml").write_text(dumps(SPEC))
    Path("noise.toml").write_text("seed = 1")
    np.save("x.npy", np.ones((9, 2), complex))
    command = ["sh", "-c", line, "sh", sys.executable, "-B", "-c", RUN_ONE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (2 if place else 0), done.stderr
    assert not place or f"nullsteer: cannot write {place}" in done.stderr


def test_generate_names_the_stage_that_takes_long(monkeypatch, capsys):
    monkeypatch.setattr("nullsteer.synth.package.writer.STAGE_SECONDS", 0.01)
    Path("spec.toml").write_text(dumps(SPEC))
    assert main(["generate", "spec.toml", "-o", "out"]) == 0
    assert "] generating Verilog\n" in capsys.readouterr().err


def test_a_run_that_needs_more_memory_than_there_is_is_refused():
    beams = [Constraint(angle=20, gain=[1] * 64)]
    Path("spec.toml").write_text(dumps(Spec(sensors=128, channels=4096, constraints=beams)))
    np.save("x.npy", np.ones((4096, 128), np.complex64))
    line = 'ulimit -v 8000000; "$@" run spec.toml x.npy -o y.npy'
    command = ["sh", "-c", line, "sh", sys.executable, "-c", RUN_ONE]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "need about 14.1 GB of memory" in done.stderr
    assert not Path("y.npy").exists()
