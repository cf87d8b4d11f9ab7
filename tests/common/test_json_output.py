import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nullsteer.common.json_output import json_text


@dataclass
class Result:
    residual: complex
    bounds: tuple
    _scratch: object = None


def test_results_become_strict_json_that_starts_with_the_format():
    result = Result(np.complex128(1 - 2j), (np.inf, np.array([0.5, np.nan])), object())
    text = json_text({"file": Path("row.csv"), "count": np.int64(3)}, result)
    assert list(json.loads(text).items()) == [
        ("format", 1),
        ("file", "row.csv"),
        ("count", 3),
        ("residual", [1, -2]),
        ("bounds", [None, [0.5, None]]),
    ]
