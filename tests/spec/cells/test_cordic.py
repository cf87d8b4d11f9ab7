import numpy as np
import pytest

from nullsteer.spec import Precision
from nullsteer.spec.arithmetic.formats import formats_of
from support import line_spec


@pytest.mark.parametrize("stages", [8, 17, 40])
def test_the_null_turn_adds_up_to_nothing(stages):
    cells = formats_of(line_spec(cells="cordic", precision=Precision(cordic_stages=stages))).cells
    signs = [2 * (cells.null_turn >> stage & 1) - 1 for stage in range(stages)]
    assert abs(signs @ np.arctan(2.0 ** -np.arange(stages))) <= 2.0 ** (1 - stages)
