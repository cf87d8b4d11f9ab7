"""The model works on blocks of steps, and on channels in threads. Neither may change a bit."""

import numpy as np
import pytest

from hardware_checks import rough_stream
from nullsteer.golden import Model, Results
from nullsteer.golden.inline import model
from nullsteer.golden.model import processed_ahead
from nullsteer.sim.engines.difference import first_difference
from nullsteer.spec import Precision
from nullsteer.spec.cells import CELL_TYPES
from support import jammed, line_spec

pytestmark = pytest.mark.parametrize("cells", CELL_TYPES)


@pytest.mark.parametrize("loading", [0, 5])
def test_an_overflow_inside_a_block_raises_the_flag_at_its_own_snapshot(cells, loading):
    narrow = Precision(headroom_bits=1, guard_bits=0)
    spec = line_spec(3, cells=cells, loading=loading, error_bar=True, freeze=True, precision=narrow)
    codes = np.vstack([jammed(spec, 200, level=0.01), jammed(spec, 300, level=0.6)])
    codes[90:120] = 0
    frozen, singly = np.arange(500) // 10 == 11, Model(spec)
    steps = [singly.process(codes[[n]], freeze=frozen[[n]]) for n in range(500)]
    whole = Model(spec).process(codes, freeze=frozen)
    assert first_difference(whole, Results.join(steps)) is None
    assert 200 < whole.saturated[120:].argmax() + 120 < 300


def test_threads_share_the_channels(cells, monkeypatch):
    spec = line_spec(3, cells=cells, channels=7, error_bar=True)
    stream, found = rough_stream(spec, 400), []
    monkeypatch.setattr(model, "_CELLS_PER_THREAD", 1)
    for cores in (1, 3):
        monkeypatch.setattr(model, "usable_cores", lambda cores=cores: cores)
        each = Model(spec)
        found.append((each.process(*stream), each.word_usage()))
    assert first_difference(found[0][0], found[1][0]) is None and found[0][1] == found[1][1]


@pytest.mark.parametrize("freeze", [False, True])
@pytest.mark.parametrize("forgetting", [0.5, 0.9999, 0.999999, 1 - 2**-24, 1])
def test_every_input_width_is_compiled(cells, forgetting, freeze):
    longest = 2**24 if forgetting == 1 else None
    spec = line_spec(8, cells=cells, forgetting=forgetting, max_snapshots=longest, freeze=freeze)
    specs = [spec.replace(input_bits=bits) for bits in range(8, 33)]
    assert all(Model(spec).compiled for spec in specs)
    stream = jammed(specs[-1], 40), None, (np.arange(40) % 7 == 6) & freeze
    results = [Model(specs[-1], compiled=each).process(*stream) for each in (True, False)]
    assert first_difference(*results) is None and results[0].words.any()


@pytest.mark.parametrize("steered", [False, True])
def test_working_ahead_gives_the_same_bits(cells, steered):
    spec = line_spec(3, cells=cells, taps=2, channels=3, freeze=True, control="axi4-lite")
    rng = np.random.default_rng(0)
    stream = jammed(spec, 3000), rng.random(3000) < 0.002, rng.random(3000) < 0.1
    chunks = list(zip(*(np.array_split(each, 17) for each in stream), strict=True))
    plain, ahead = Model(spec), Model(spec)
    if steered:
        plain.steer(forgetting=0.95)
        ahead.steer(forgetting=0.95)
    for chunk, (given, results) in zip(chunks, processed_ahead(ahead, chunks), strict=True):
        assert given is chunk
        assert first_difference(results, plain.process(*chunk)) is None
