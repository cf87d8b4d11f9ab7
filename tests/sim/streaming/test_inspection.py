"""The warnings that come from inspecting the model during a run."""

import re

import numpy as np
import pytest

from lookaside_checks import aside, period_of
from nullsteer.sim import run
from support import jammed, line_spec, to_codes

BROADSIDE = line_spec(look=0), aside(look=0, train_every=2)


def warnings_of(spec, codes, code, **options):
    found = run(spec, codes / 2 ** (spec.input_bits - 1), **options).warnings
    return [each for each in found if each.code == code]


def with_identical_sensors(spec, count, rows=slice(None)):
    codes = jammed(spec, count)
    codes[rows, 1] = codes[rows, 0]
    return codes


@pytest.mark.parametrize("weights", [False, True])
@pytest.mark.parametrize("spec", BROADSIDE, ids=lambda spec: spec.architecture)
def test_ill_posed_input_gives_one_warning(spec, weights):
    codes = with_identical_sensors(spec, 8000)
    (warning,) = warnings_of(spec, codes, "undetermined", weights=weights)
    assert "ill-posed for about 100% of the run" in warning
    assert not warnings_of(spec.replace(loading=4), codes, "undetermined", weights=weights)


def test_a_simulated_core_gives_the_warning_too():
    spec = line_spec(2, look=0, input_bits=8)
    assert warnings_of(spec, with_identical_sensors(spec, 40), "undetermined", engine="amaranth")


def test_the_warning_says_which_share_and_which_channels():
    spec = line_spec(look=0, channels=2)
    codes = with_identical_sensors(spec, 8000, slice(0, 4000, 2))
    (warning,) = warnings_of(spec, codes, "undetermined")
    assert 45 < int(re.search(r"in 1 of 2 channels for about (\d+)% of the run", warning)[1]) < 55


@pytest.mark.parametrize("spec", BROADSIDE, ids=lambda spec: spec.architecture)
def test_silences_restarts_and_freezes_are_not_ill_posed(spec):
    codes = jammed(spec, 16000)
    codes[:2999] = codes[9000:15000] = 0
    options = {"restart": [4999, 6998], "freeze": [(6998, 8000)]}
    assert not warnings_of(spec, codes, "undetermined", **options)


@pytest.mark.parametrize("engine", ["golden", "exact"])
def test_a_noise_gain_limit_that_is_not_kept_gives_a_warning(engine):
    spec = aside(max_noise_gain_db=1, train_every=8)
    period = period_of(spec)
    tone = np.outer(1800 * np.exp(0.7j * np.arange(40 * period)), spec.steering(30))
    codes = to_codes(tone + jammed(spec, len(tone), level=0), 12)
    assert not warnings_of(spec, codes, "noise-gain", engine=engine)
    restarts = np.arange(3 * period, len(codes), 3 * period)
    assert not warnings_of(spec, codes, "noise-gain", engine=engine, restart=restarts)
    # The loading falls between the bursts, and rises again only after each.
    spec = spec.replace(block=period)
    tone[np.arange(len(tone)) // period % 10 < 8] = 0
    codes = to_codes(tone + jammed(spec, len(tone), level=0), 12)
    (warning,) = warnings_of(spec, codes, "noise-gain", engine=engine)
    assert "exceeded max_noise_gain_db = 1" in warning
