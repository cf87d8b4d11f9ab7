"""The accuracy rules, on drawn designs with a filter bank."""

import numpy as np
from filterbank_checks import SPEECH
from hypothesis import given, reject
from properties.drawing import drawn, one_of, signals, specs

from nullsteer.golden.filterbank.model import bins_of
from nullsteer.sim.deviation import ModelAndReference
from nullsteer.spec import Filterbank, InputError
from nullsteer.spec.architectures import architecture_of
from support import lapack_weights, rms

ASIDE = {"architecture": "lookaside"}
KINDS = one_of({}, {}, ASIDE, ASIDE | {"block": 40}, ASIDE | SPEECH | {"loading": 0})
BANKS = one_of(*(Filterbank(size=n, overlap=k) for n in (16, 32, 128) for k in (2, 4)))
FRAMES = 200


def with_bank(spec, bank, samples, fields):
    plain = {"channels": 1, "frequencies": None, "wave_speed": None, "control": "none"}
    plain |= {"constraints": spec.constraints[:1], "max_snapshots": None}
    plain["forgetting"] = type(spec).forgetting if "block" in fields else min(spec.forgetting, 0.99)
    try:
        spec = spec.replace(filterbank=bank, samples=samples, **plain | fields)
        architecture_of(spec).check_rates()
    except InputError:
        reject()
    return spec


@drawn(20)
@given(specs((2, 3, 4), (8, 12, 16, 24)), BANKS, one_of("complex", "real"), KINDS, signals)
def test_outputs_and_weights(spec, bank, samples, fields, signal):
    spec = with_bank(spec, bank, samples, fields)
    if signal.noise < 2 and not spec.lookaside:
        reject()  # the bins that the signal misses are ill-posed
    codes, both = signal.frames(spec, FRAMES * bank.hop)[:, 0], ModelAndReference(spec)
    seen = both.process(codes, ends=True)
    assert len(seen.results) == len(codes)
    assert max(map(rms, (seen.errors / seen.allowances).T)) <= 1
    if not (fields or spec.loading) and spec.forgetting >= 0.9 and signal.kind == "noise":
        inner = spec.per_bin
        rows = np.vstack(list(bins_of(spec, [codes])))[3 :: inner.channels]
        ours, lapacks = both.model.weights()[3, 0], lapack_weights(inner, rows, 3)
        assert 20 * np.log10(rms(rows @ ours) / rms(rows @ lapacks)) <= 0.3
