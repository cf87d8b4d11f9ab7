"""nullsteer as a user gets it: built, and installed outside the checkout."""

import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from support import ROOT, need

pytestmark = pytest.mark.slow

PACKAGES = ("analysis", "cli", "common", "formats", "golden", "hdl", "sim", "spec", "synth")


def _run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _pip(action, *arguments, cwd):
    _run(sys.executable, "-m", "pip", action, "--no-deps", *arguments, cwd=cwd)


def _contents(folder):
    files = (path for package in PACKAGES for path in (folder / package).rglob("*"))
    return {path.relative_to(folder): path.read_bytes() for path in files if path.is_file()}


def _repository(folder):
    """Commit a copy of the working tree, so that the build leaves nothing in the real one."""
    for package in PACKAGES:
        ignore = shutil.ignore_patterns("__pycache__", ".*")
        shutil.copytree(ROOT / package, folder / package, ignore=ignore)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for action in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
        _run(*git, *action, cwd=folder)
    return folder


def _python_with(target, *arguments):
    """Without `site`, Python finds the dependencies but not an editable install of nullsteer."""
    path = os.pathsep.join([str(target), *site.getsitepackages(), site.getusersitepackages()])
    environment = os.environ | {"PYTHONPATH": path}
    return _run(sys.executable, "-S", *arguments, cwd=target.parent, env=environment)


def test_a_wheel_and_a_git_url_install_every_file_and_the_demo_runs(tmp_path):
    need("git")
    source = _repository(tmp_path / "source")
    expected = _contents(source)
    _pip("wheel", "--wheel-dir", "dist", source, cwd=tmp_path)
    (wheel,) = tmp_path.glob("dist/nullsteer-*.whl")
    for name, origin in (("from_git", f"git+{source.as_uri()}"), ("from_wheel", wheel)):
        target = tmp_path / name
        _pip("install", "--no-compile", "--target", target, origin, cwd=tmp_path)
        installed = _contents(target / "nullsteer")
        assert installed.keys() == expected.keys()
        assert [path for path in expected if installed[path] != expected[path]] == []
        where = _python_with(target, "-c", "import nullsteer.cli as c; print(c.__file__)")
        assert Path(where.strip()).is_relative_to(target)
        assert _python_with(target, target / "bin" / "nullsteer", "--version").startswith("nulls")
    shutil.rmtree(source)

    # The two copies are the same byte for byte, so one run of the demo stands for both.
    printed = _python_with(target, target / "bin" / "nullsteer", "demo")
    *others, after, optimum = map(float, re.findall(r"SINR .*: +(\S+) dB", printed))
    assert len(others) == 3 and max(others) < after - 10 and optimum - 3 < after < optimum
    assert "bit for bit" in printed and "On the first run" in printed
    assert re.search(r"Parts that fit +LFE5U", printed)
    for resource in ("LUT", "FF", "DSP"):
        assert re.search(rf"^{resource} +[1-9][\d,]+ ", printed, re.MULTILINE)
    folder = tmp_path / "nullsteer-demo"
    assert "module demo_beamformer" in (folder / "demo_beamformer.v").read_text()
    for half in np.array_split(imread(folder / "beam.png"), 2, axis=1):
        assert (half[..., 2] - half[..., 0] > 0.4).sum() > 300  # pixels of the hardware's curve
