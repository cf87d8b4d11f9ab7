"""The compiled loops, and the cache of their machine code."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from nullsteer.golden.arithmetic import compiling, machine_code
from nullsteer.golden.arithmetic.compiling import CompiledLoop
from nullsteer.golden.arithmetic.fixed import bit_length, factor, long_product, narrowed, widened
from nullsteer.golden.inline.exact_stream import cached_if_possible


class Scale(NamedTuple):
    double: bool | None
    by: int


def scale(k, values):
    for n in range(len(values)):
        product = factor(values[n, 0], k.double) * factor(k.by, k.double)
        values[n, 0], values[n, 1] = narrowed(product >> 30), bit_length(product)


def scaled(value, by, double=None):
    values = np.array([[value, 0]])
    CompiledLoop(scale, "scale")(Scale(double, by), values)
    return values[0].tolist()


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    seen, compile_ = [], machine_code.object_code
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(machine_code, "object_code", lambda *a: seen.append(a) or compile_(*a))
    return seen


def test_each_width_is_compiled_once_and_damaged_code_is_replaced(compilations, tmp_path):
    assert scaled(3 << 28, 8) == scaled(8, 3 << 28) == [6, 33] and len(compilations) == 1
    (stored,) = (tmp_path / "model").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert scaled(3 << 28, 8) == [6, 33] and len(compilations) == 2
    assert scaled(3 << 40, 1 << 45, double=True) == [3 << 55, 87] and len(compilations) == 3


def test_a_long_product_takes_a_constant_of_two_words(compilations):
    def loop(k, values):
        values[0] = narrowed(long_product(widened(values[0], k.double) << 20, k.by, 100, k.double))

    values = np.array([-(3**35)])
    CompiledLoop(loop, "long product")(Scale(True, 7**26), values)
    assert values[0] == -(3**35) * 7**26 >> 80


def test_a_loop_runs_even_if_it_cannot_be_cached(compilations, tmp_path):
    (tmp_path / "model").touch()
    assert scaled(3 << 28, 8) == [6, 33]


def test_a_cached_model_runs_without_numba():
    program = (
        "import sys; from nullsteer.golden import Model; from nullsteer.spec import *\n"
        "model = Model(Spec(sensors=2, constraints=[Constraint(angle=20)]))\n"
        "print(model.process([[900, 5], [7, -300]]).words.any(), 'numba' in sys.modules)"
    )
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "True False\n"


def test_the_exact_loop_compiles_with_no_place_for_its_cache():
    # Numba finds no folder for a function without a file, just as for a read-only one.
    names = {}
    exec("def twice(x): return 2 * x", names)
    assert cached_if_possible(names["twice"])(21) == 42
