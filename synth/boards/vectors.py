"""The self-test's ROM, from the golden model."""

import itertools
import zlib
from math import ceil, gcd

import numpy as np

from nullsteer.golden.effort import quickest_model
from nullsteer.golden.inputs import row_flags
from nullsteer.hdl.board.self_test import Rom
from nullsteer.sim.backlog import model_results
from nullsteer.spec import Spec
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces.serial_link import Frames
from nullsteer.synth.package.vectors import stimulus_codes

_SHORTEST_LOOP = 11
_FROZEN = (4, 7)  # places in the loop, if the core can freeze
_BEYOND_FULL_RANK = 4  # snapshots for each channel, as its outputs are zero until then
_TAIL = 6  # two with a restart between, then silence, the extreme codes, and one more


def rom_of(spec: Spec) -> Rom:
    """Same spec, same ROM. More channels take more laps, but hardly any more frames."""
    each_channel = spec.adaptive_rows + _BEYOND_FULL_RANK + len(_FROZEN) * spec.freeze
    # With no factor in common, a channel meets every frame of the loop before any comes again.
    lengths = itertools.count(max(each_channel, _SHORTEST_LOOP))
    loop = next(length for length in lengths if gcd(length, spec.channels) == 1)
    lanes = spec.snapshots_per_clock
    own = architecture_of(spec)
    if spec.filterbank:  # its rows fill with frames
        each_channel *= spec.filterbank.hop
    waiting = own.block_rows // spec.channels + own.delay if spec.block else own.settling_snapshots
    each_channel += waiting // lanes
    laps = max(2, ceil(each_channel * spec.channels / loop))

    places = np.arange(loop + _TAIL)
    codes = stimulus_codes(spec, len(places) * lanes, np.random.default_rng(0))
    codes = codes.reshape(len(places), -1)
    restart, freeze = places == loop + 1, np.isin(places, _FROZEN) & spec.freeze
    freeze &= not spec.filterbank  # one in every lap would freeze all its frames
    played = np.concatenate([np.tile(places[:loop], laps), places[loop:]])
    model = quickest_model(spec, len(played) * lanes)
    rows = codes[played].reshape(-1, spec.sensors)
    inputs = rows, *row_flags(restart[played], freeze[played], lanes)
    results = model_results(model, inputs, ends=True)

    frames = Frames.of(spec)
    stimulus = frames.snapshots(codes, restart, freeze, places == places[-1])
    response = frames.results(*results.beats()).tobytes()
    return Rom(
        loop=stimulus[:loop].tobytes(),
        laps=laps,
        tail=stimulus[loop:].tobytes(),
        result_bytes=len(response),
        signature=zlib.crc32(response),
    )
