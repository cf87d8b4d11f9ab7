"""The compiled models, where no cache can be written."""

from nullsteer.golden.arithmetic.compiling import compiled


def test_a_function_with_no_place_for_its_cache_still_compiles():
    # Numba finds no folder for a function without a file, just as for a read-only one.
    names = {}
    exec("def twice(x): return 2 * x", names)
    assert compiled(names["twice"])(21) == 42
