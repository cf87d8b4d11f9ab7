"""The compiled loops, and the cache of their machine code."""

import os
import shutil
import subprocess
import sys
import threading
from typing import NamedTuple

import numpy as np
import pytest
from numba import config

from nullsteer.golden import Exact, Model
from nullsteer.golden.arithmetic.fixed import bit_length, factor, long_product, narrowed, widened
from nullsteer.golden.arithmetic.jit import compiled
from nullsteer.spec import dumps
from support import ROOT, jammed, line_spec

PROGRAM = """
import numpy as np
from nullsteer.golden.arithmetic.fixed import rounded
from nullsteer.golden.arithmetic.jit import compiled

def loop(values):
    values[0] = rounded(values[0], 2) + 0x1122334455667700

values = np.array([30])
compiled(loop)(values)
print("result", values[0] - 0x1122334455667700)
"""
SAVED, LOADED, UNCACHED = (8, "saved"), (8, "loaded"), (8, None)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, beside the program."""
    if sys.platform != "linux":
        pytest.skip("it moves the cache with XDG_CACHE_HOME")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "program.py").write_text(PROGRAM)
    return tmp_path / "nullsteer" / "model"


def start(before="", **variables):
    command = ["sh", "-c", f'{before}\n"$0" -B program.py', sys.executable]
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"} | variables
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def outcome(process):
    """Return the program's result, and what Numba says that it did with the machine code."""
    printed = process.communicate()[0]
    assert process.returncode == 0
    done = next((each for each in ("saved", "loaded") if f"data {each}" in printed), None)
    return int(printed.split()[-1]), done


def test_of_two_processes_one_compiles_and_the_other_loads(cache):
    assert set(map(outcome, [start(), start()])) == {SAVED, LOADED}


def test_unoptimized_code_is_not_used_by_later_runs(cache):
    assert outcome(start(NUMBA_OPT="0")) == outcome(start()) == SAVED


def test_an_edit_to_a_function_that_the_loop_calls_takes_effect(cache, tmp_path):
    copy = tmp_path / "source" / "nullsteer" / "golden"
    shutil.copytree(ROOT / "golden", copy)
    path = os.pathsep.join([str(copy.parents[1]), os.environ.get("PYTHONPATH", "")])
    assert outcome(start(PYTHONPATH=path)) == SAVED
    with (copy / "arithmetic" / "fixed.py").open("a") as file:
        file.write("@compilable\ndef rounded(value, drop): return value >> drop\n")
    assert outcome(start(PYTHONPATH=path)) == (7, "saved")


@pytest.mark.slow
def test_damaged_files_are_replaced(cache):
    assert outcome(start()) == SAVED
    (code,), (index,) = cache.rglob("*.nbc"), cache.rglob("*.nbi")
    constant = 0x1122334455667700.to_bytes(8, "little")
    code.write_bytes(code.read_bytes().replace(constant, bytes(8)))  # it would still load and run
    assert outcome(start()) == SAVED
    index.write_bytes(index.read_bytes()[:-9])
    assert [outcome(start()), outcome(start())] == [SAVED, LOADED]


@pytest.mark.slow
def test_a_loop_runs_with_a_cache_that_is_full_or_cannot_be_written(cache, tmp_path):
    assert outcome(start("ulimit -f 2")) == UNCACHED
    (folder,) = (each for each in cache.iterdir() if each.is_dir())
    for blocked in (folder, cache):  # a file in its place stops even the superuser
        shutil.rmtree(blocked)
        blocked.touch()
        assert outcome(start()) == UNCACHED
    assert not list(tmp_path.rglob("*.nbc"))


class Scale(NamedTuple):
    double: bool | None
    by: int


def test_products_take_one_word_or_two_and_numba_keeps_its_settings(cache):
    @compiled
    def scale(k, values):
        product = factor(values[0], k.double) * factor(k.by, k.double)
        values[0], values[1] = narrowed(product >> 30), bit_length(product)

    before = config.CACHE_DIR
    scale(Scale(None, 8), single := np.array([3 << 28, 0]))
    scale(Scale(True, 1 << 45), double := np.array([3 << 40, 0]))
    assert single.tolist() == [6, 33] and double.tolist() == [3 << 55, 87]
    assert before == config.CACHE_DIR


def test_a_constant_may_take_two_words(cache):
    @compiled
    def loop(k, values):
        values[0] = narrowed(long_product(widened(values[0], k.double) << 20, k.by, 100, k.double))

    for by in (7**26, -(7**26), 2**63, 2**64 - 1):
        loop(Scale(True, by), values := np.array([-(3**35)]))
        assert values[0] == -(3**35) * by >> 80


def test_a_loop_lets_other_threads_run(cache):
    @compiled
    def wait(flags, other):
        flags[0] = 1
        for _ in range(10**10):
            other[0] += 1  # it may be the same array, so the flag is read again
            if flags[1]:
                flags[2] = 1
                break

    flags = np.zeros(3, int)
    thread = threading.Thread(target=wait, args=(flags, np.zeros(1, int)))
    thread.start()
    while thread.is_alive():
        flags[1] = flags[0]
    assert flags[2]


def test_the_models_give_the_same_bits_with_the_compiler_disabled(tmp_path):
    spec = line_spec(3, input_bits=28, loading=2)  # whose products need two words
    (tmp_path / "spec.toml").write_text(dumps(spec))
    np.save(tmp_path / "codes.npy", codes := jammed(spec, 40))
    program = (
        "import numpy as np; from nullsteer.golden import *; from nullsteer.spec import load\n"
        "spec, codes = load('spec.toml'), np.load('codes.npy')\n"
        "np.save('found', [Model(spec).process(codes).values, Exact(spec).process(codes)])"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    expected = Model(spec).process(codes).values, Exact(spec).process(codes)
    assert Model(spec).compiled and np.array_equal(np.load(tmp_path / "found.npy"), expected)


def test_generating_a_small_core_does_not_import_numba(tmp_path):
    (tmp_path / "spec.toml").write_text(dumps(line_spec(2)))
    program = (
        "import sys; from nullsteer.cli.main import main\n"
        "sys.exit(main(['generate', 'spec.toml', '-o', 'out']) or 'numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
