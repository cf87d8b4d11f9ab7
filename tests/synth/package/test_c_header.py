"""The C header compiles cleanly, and makes the same register writes as Python."""

import dataclasses
import subprocess

import numpy as np
import pytest
from filterbank_checks import SPEECH, banked

from lookaside_checks import aside, beams_at
from nullsteer.spec import Constraint, InputError, Spec, register_writes
from nullsteer.spec.interfaces.host_access import (
    decode_loadings,
    decode_weights,
    loading_words,
    weight_words,
)
from nullsteer.synth.package.rendering import render
from support import gaussian, line_spec, microphones, need

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow"]

# Prints a line for each line of input: the writes, then the status.
PROGRAM = r"""
#include "beamformer.h"
#include "beamformer.h"
#include <stdio.h>

static int print(void *failures, uint32_t offset, uint32_t word)
{
    printf("%lu %lu ", (unsigned long)offset, (unsigned long)word);
    return *(int *)failures;
}

int main(void)
{
    double angle, elevation, forgetting;
    int failures, status;
    while (scanf("%lf %lf %lf %d", &angle, &elevation, &forgetting, &failures) == 4) {
        printf("%d\n", beamformer_look(print, &failures, angle, elevation));
        status = beamformer_load_forgetting(print, &failures, forgetting);
        if (!status)
            status = beamformer_command(print, &failures, BEAMFORMER_CONTROL_COMMIT_FORGETTING);
        printf("%d\n", status);
    }
    return 0;
}
"""

STEERABLE = {"control": "axi4-lite"}
BINS = {"channels": 5, "wave_speed": 343, "frequencies": (0, 700, 1500, -2000, -100)}
SPECS = {
    "plain": line_spec(8, **STEERABLE),
    "CORDIC with loading": line_spec(cells="cordic", loading=5, input_bits=16, **STEERABLE),
    "squared with loading": line_spec(cells="squared", loading=5, input_bits=24, **STEERABLE),
    "two-word numbers": line_spec(3, input_bits=30, loading=70, forgetting=0.999, **STEERABLE),
    "a null first, two beams, a planar array and channels": Spec(
        sensors=4,
        positions=((0, 0), (0.08, 0.01), (0.03, 0.1), (-0.11, 0.05)),
        constraints=(
            Constraint(angle=-50, elevation=10, gain=0),
            Constraint(angle=20, gain=(1, 0.5j)),
        ),
        lowest_frequency=500,
        max_coefficient=3,
        cells="cordic",
        **BINS,
        **STEERABLE,
    ),
    "look-aside, two-word numbers": aside(3, input_bits=24, loading=5, **STEERABLE),
    "taps": Spec(
        sensors=3,
        taps=3,
        constraints=(
            Constraint(row=(1, 1, 1), gain=0),
            Constraint(angle=20, gain=(1, 0.5j)),
            Constraint(row=np.eye(9)[8], gain=0.1),
        ),
        max_coefficient=9,
        **STEERABLE,
    ),
    "measured nulls": Spec(
        sensors=5,
        constraints=(
            Constraint(angle=0),
            Constraint(rows=(3 * gaussian(np.random.default_rng(0), 3, 5)).tolist(), gain=0),
            Constraint(row=(0, 1, 0, 0, 2j), gain=0.1),
        ),
        channels=3,
        max_coefficient=3,
        **STEERABLE,
    ),
}


for _name in ("a null first, two beams, a planar array and channels", "taps", "measured nulls"):
    SPECS[f"look-aside, {_name}"] = SPECS[_name].replace(
        architecture="lookaside", max_coefficient=None
    )
SPECS["a filter bank"] = banked(
    3, spacing=0.5, wave_speed=9, frequencies=9, sample_rate=2, **STEERABLE
)
SPECS["gains and taps"] = line_spec(
    3, taps=2, gains=(1, 0.8j, -1.1), max_coefficient=3, **STEERABLE
)
SPECS["gains in each bin"] = banked(
    3, gains=gaussian(np.random.default_rng(0), 16, 3), architecture="lookaside", **STEERABLE
)
SPECS["speech"] = banked(
    samples="real", spacing=0.04, wave_speed=343, sample_rate=16000, **SPEECH, **STEERABLE
)


def compiled(spec, folder, program=PROGRAM, compiler=("cc", "-std=c99")):
    need(compiler[0])
    (folder / "beamformer.h").write_text(render("header.h", spec))
    (folder / "main.c").write_text(program)
    subprocess.run([*compiler, *STRICT, "main.c", "-o", "main", "-lm"], cwd=folder, check=True)
    return folder / "main"


def answers(program, requests):
    text = "".join(" ".join(map(str, request)) + "\n" for request in requests)
    output = subprocess.run([program], input=text, capture_output=True, text=True, check=True)
    return [list(map(int, line.split())) for line in output.stdout.splitlines()]


def from_python(spec, **change):
    try:
        return [number for write in register_writes(spec, **change) for number in write] + [0]
    except InputError:
        return [-1]


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_c_writes_and_refuses_what_python_does(spec, tmp_path):
    rng = np.random.default_rng(1)
    lowest, highest = spec.forgetting_range
    requests = [(0, 0, lowest), (90, 0, highest), (-50, 10, 1), (-49.5, 10, 0.5)]
    requests += rng.uniform((-90, -30, lowest), (90, 30, highest), (40, 3)).tolist()
    look = next(index for index, each in enumerate(spec.constraints) if np.any(each.gain))
    expected = []
    for angle, elevation, forgetting in requests:
        constraints = list(spec.constraints)
        constraints[look] = dataclasses.replace(constraints[look], angle=angle, elevation=elevation)
        expected.append(from_python(spec, constraints=constraints))
        expected.append(from_python(spec, forgetting=forgetting))
    assert answers(compiled(spec, tmp_path), [(*each, 0) for each in requests]) == expected
    refused = expected[::2].count([-1])
    # A look-aside core has no pivots, so only a null at the look direction is too much for it.
    limited = (
        any(each.angle == -50 or each.row == (1, 1, 1) for each in spec.constraints)
        or not spec.lookaside
    )
    assert refused < 35 and (refused > 0) == (len(spec.constraints) > 1 and limited)


REAL = {
    "one angle": microphones(8, **STEERABLE),
    "a null, a row and two beams": microphones(12, cells="cordic", **STEERABLE).replace(
        constraints=(
            Constraint(angle=-60, gain=0),
            Constraint(angle=15, gain=(1, -0.5)),
            Constraint(row=np.eye(48)[0], gain=0),
        ),
        max_coefficient=200,
    ),
}


@pytest.mark.parametrize("architecture", ["inline", "lookaside"])
@pytest.mark.parametrize("spec", REAL.values(), ids=REAL)
def test_c_finds_the_delays_of_a_real_array_as_python_does(spec, architecture, tmp_path):
    spec, angles = spec.replace(architecture=architecture), [15, 0, -31.7, 44, 90]
    look = next(index for index, each in enumerate(spec.constraints) if np.any(each.gain))
    *found, refused = answers(compiled(spec, tmp_path), [(a, 0, 2, 0) for a in (*angles, "nan")])[
        ::2
    ]
    assert refused == [-1]
    for angle, writes in zip(angles, found, strict=True):
        constraints = list(spec.constraints)
        constraints[look] = dataclasses.replace(constraints[look], angle=angle)
        expected = from_python(spec, constraints=constraints)
        # The two add up their sums in different orders, which can change a word's last bit.
        assert len(writes) == len(expected) > 100
        assert (np.subtract(writes, expected) + 1).astype(np.uint32).max() <= 2


def test_in_cpp_nan_is_refused_and_a_failed_write_ends_the_sequence(tmp_path):
    program = compiled(SPECS["plain"], tmp_path, compiler=("c++", "-x", "c++"))
    *refusals, look, forgetting = answers(program, [("nan", 0, "nan", 0), (0, 0, 0.9, 1)])
    assert refusals == [[-1], [-1]]
    assert (look[2:], forgetting[2:]) == ([-2], [-2])


@pytest.mark.parametrize(
    "spec",
    [line_spec(), Spec(sensors=4, constraints=(Constraint(row=(1, 0, 0, 0)),), **STEERABLE)],
    ids=["no registers", "a beam given by a row"],
)
def test_there_is_no_look_function_where_an_angle_cannot_steer(spec, tmp_path):
    program = """#include "beamformer.h"
    int beamformer_look = BEAMFORMER_SENSORS;
    int main(void) { return beamformer_look; }
    """
    assert subprocess.run([compiled(spec, tmp_path, program)]).returncode == 4


LOOKASIDE_PROGRAM = (
    PROGRAM.partition("int main")[0]
    + r"""
static int fetch(void *context, uint32_t offset, uint32_t *word)
{
    static uint32_t count;
    (void)context;
    *word = ++count * 2654435761u;
    return offset != BEAMFORMER_REG_WEIGHTS;
}

int main(void)
{
    enum { ROW = 2 * BEAMFORMER_CHANNELS * BEAMFORMER_SENSORS };
    double angle, loading, peak, own[ROW], weights[ROW * BEAMFORMER_BEAMS];
    int beam, failures = 0;
    while (scanf("%d %lf %lf %lf", &beam, &angle, &loading, &peak) == 4) {
        for (int n = 0; n < ROW; n++)
            own[n] = peak / (n + 1);
        printf("%d\n", beamformer_look_beam(print, &failures, beam, angle, 0));
        printf("%d\n", beamformer_set_loading(print, &failures, loading));
        printf("%d\n", beamformer_hold_weights(print, &failures, beam, own));
    }
    printf("%d\n", beamformer_read_weights(fetch, print, &failures, weights));
    for (int n = 0; n < ROW * BEAMFORMER_BEAMS; n++)
        printf("%.0f ", ldexp(weights[n], 40));
    return 0;
}
"""
)


@pytest.mark.parametrize("bits", [12, 26])
def test_c_steers_each_beam_of_a_lookaside_core_as_python_does(bits, tmp_path):
    null, row = Constraint(angle=-40, gain=0), Constraint(row=(1, 0, 2j, 0), gain=0.5)
    beams = [(Constraint(angle=10),), (null, row, Constraint(angle=30, gain=1j)), (row,)]
    spec = beams_at([0], input_bits=bits, channels=2, **STEERABLE).replace(beam_constraints=beams)
    requests = [
        (0, -71.5, 0, 1),
        (1, 55, 20.3, -15.9),
        (1, -40, -1, 99),
        (2, 0, 9, 1),
        (3, 0, 9, 1),
    ]
    expected = []
    for beam, angle, loading, peak in requests:
        moved = {0: [Constraint(angle=angle)], 1: [null, row, Constraint(angle=angle, gain=1j)]}
        own = (peak / np.arange(1, 17)).view(complex).reshape(2, 4)
        expected.append(from_python(spec, constraints=moved.get(beam, []), beam=beam))
        expected += [from_python(spec, loading=loading), from_python(spec, weights=own, beam=beam)]
    *found, lock, weights = answers(compiled(spec, tmp_path, LOOKASIDE_PROGRAM), requests)
    assert found == expected and expected.count([-1]) == 6
    words = np.arange(1, weight_words(spec) + 1) * 2654435761 % 2**32
    assert lock == [0x18, 0x80, 0]
    assert np.allclose(weights, decode_weights(spec, words).view(float).ravel() * 2.0**40, 1e-12)


LIMIT_PROGRAM = (
    LOOKASIDE_PROGRAM.partition("int main")[0].replace("REG_WEIGHTS", "REG_LOADINGS")
    + r"""
int main(void)
{
    double limit, levels[BEAMFORMER_CHANNELS * BEAMFORMER_BEAMS];
    int failures = 0;
    while (scanf("%lf", &limit) == 1)
        printf("%d\n", beamformer_set_max_noise_gain(print, &failures, limit));
    printf("%d\n", beamformer_read_loading(fetch, print, &failures, levels));
    for (int n = 0; n < BEAMFORMER_CHANNELS * BEAMFORMER_BEAMS; n++)
        printf("%.0f ", ldexp(levels[n], 8));
    return 0;
}
"""
)


@pytest.mark.parametrize("bits", [12, 26])
def test_c_sets_the_noise_gain_limit_and_reads_the_loading_as_python_does(bits, tmp_path):
    spec = beams_at([0, 9, 40], input_bits=bits, channels=2, max_noise_gain_db=1, **STEERABLE)
    limits = [0.1, 1, 2.7, 60, np.inf, 0.09, 61, -np.inf, np.nan]
    *found, lock, levels = answers(compiled(spec, tmp_path, LIMIT_PROGRAM), np.c_[limits])
    assert found == [from_python(spec, max_noise_gain_db=each) for each in limits]
    assert found.count([-1]) == 4 and lock == [0x18, 0x80, 0]
    words = np.arange(1, loading_words(spec) + 1) * 2654435761 % 2**32
    assert np.allclose(levels, decode_loadings(spec, words).ravel() * 2**8, 1e-12)
