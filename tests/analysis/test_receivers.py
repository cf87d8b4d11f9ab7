"""The warnings of a DC offset and of receivers that start at different times."""

import numpy as np
import pytest

from nullsteer.sim import run, scan
from support import gaussian, jammed, line_spec, microphones, to_codes

SPEC = line_spec(look=30)


def warnings_of(codes, spec=SPEC):
    scanned, ran = ({w.code: w for w in each(spec, codes).warnings} for each in (scan, run))
    faults = [
        {k: v for k, v in e.items() if k in ("dc-offset", "misaligned")} for e in (scanned, ran)
    ]
    assert faults[0].keys() == faults[1].keys()
    return faults[0]


@pytest.mark.parametrize("offset", [12 + 12j, np.array([9, -14j, 3 + 3j, -20])])
@pytest.mark.parametrize("level", [0.004, 0.2])
def test_an_offset_is_named_and_is_not_a_source(offset, level):
    codes = jammed(SPEC, 4096, angles=(30,), level=level)
    (source,) = scan(SPEC, codes + offset).directions
    assert source.angle == pytest.approx(30, abs=1) and not warnings_of(codes)
    assert warnings_of(codes + offset).keys() == {"dc-offset"}


def test_an_offset_in_real_samples_is_not_a_source():
    spec = microphones()
    codes = np.rint(np.random.default_rng(0).normal([50, 60, 40, 55], 8, (8192, 4)))
    assert not scan(spec, codes).directions and warnings_of(codes, spec).keys() == {"dc-offset"}


def test_a_plane_wave_at_the_centre_frequency_is_a_source():
    codes = to_codes(200 * SPEC.steering(-40) + 8 * gaussian(np.random.default_rng(0), 4096, 4), 12)
    (source,) = scan(SPEC, codes).directions
    assert source.angle == pytest.approx(-40, abs=0.5) and not warnings_of(codes)


@pytest.mark.parametrize("lags", [(0, 21, 140, 6), (0, 0, 1, 0), (700, 0, 3, 3)])
def test_each_receivers_lag_is_given(lags):
    codes = jammed(SPEC, 5000, angles=(30,), level=0.02)
    late = np.column_stack([codes[700 - lag :][:4096, n] for n, lag in enumerate(lags)])
    assert f"lag by {', '.join(map(str, lags))} snapshots" in warnings_of(late)["misaligned"]


def test_the_travel_of_a_wave_and_a_periodic_signal_are_no_lag():
    rng = np.random.default_rng(0)
    sound = 200 * rng.standard_normal(8200)
    codes = np.column_stack([sound[8 - 2 * n :][:8192] for n in range(4)])
    assert not warnings_of(np.rint(codes + rng.standard_normal(codes.shape)), microphones())
    code = np.tile(200 * gaussian(rng, 64, 1), (64, 1)) * SPEC.steering(-20)
    assert not warnings_of(to_codes(code + 8 * gaussian(rng, 4096, 4), 12))
