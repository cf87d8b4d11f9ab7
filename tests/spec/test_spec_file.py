import dataclasses

import numpy as np
import pytest

from nullsteer.spec import Constraint, InputError, Precision, Spec, dumps, load, loads
from support import ROOT, line_spec

LOOK = "[array]\nsensors = 4\n[[constraint]]\nangle = 10\n"
BINS = (
    "[array]\nsensors = 4\nspacing = 0.04\nwave_speed = 343\nfrequencies = {{step = 500}}\n{}\n"
    "[hardware]\nchannels = 3\n[[constraint]]\nangle = 10\n[[constraint]]\nangle = 50\ngain = 0\n"
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            LOOK + "[[constraint]]\nangle = 40\n[[constraint]]\nangle = 10",
            "3 is a .* constraint 1\\.",
        ),
        (LOOK + "[[constraint]]\nrow = [0, 0, 0, 0]", "constraint 2 is all zeros"),
        (LOOK + "[[constraint]]\nangle = 40\n" * 3, "4 constraints for 4 sensors"),
        ("[array]\nsensors = 4", "0 constraints"),
        (LOOK + "[adapt]\nforgeting = 0.9", "'forgeting'.*Did you mean 'forgetting'"),
        (LOOK + "[hardwear]\ninput_bits = 9", "Did you mean 'hardware'"),
        (LOOK + "[adapt]\ninput_bits = 9", r"Move it under \[hardware\]"),
        (LOOK + "gian = 1", "Did you mean 'gain'"),
        (LOOK + "[adapt]\nforgetting = 5e-324", "forgetting = 5e-324 is too small"),
        (LOOK + "[adapt]\nforgetting = 1e-30\nloading = 3", "too small for loading"),
        (LOOK + "[adapt]\nforgetting = 0", r"outside \(0, 1\]"),
        (LOOK + "[adapt]\nforgetting = 1.01", r"outside \(0, 1\]"),
        (LOOK + "[adapt]\nforgetting = nan", "not a finite number"),
        (LOOK + "[adapt]\nforgetting = 1", "max_snapshots"),
        (LOOK + "[adapt]\nloading = 5000", "from 1 to 1021"),
        ('name = "4beams"\n' + LOOK, "not a Verilog identifier"),
        ('name = "module"\n' + LOOK, "Verilog keyword"),
        (LOOK.replace("4", "129"), "from 1 to 128"),
        (LOOK.replace("4", "4.5"), "not a whole number"),
        (LOOK + "[hardware]\nchannels = 4097", "from 1 to 4096"),
        (LOOK + "[hardware]\ninput_bits = 33", "from 8 to 32"),
        (LOOK + '[hardware]\ncells = "cordik"', "Did you mean 'cordic'"),
        (LOOK + '[hardware]\nfreeze = "yes"', "true or false"),
        (LOOK + "[control]\nmax_coefficient = 2", "axi4-lite"),
        (LOOK + "gain = 0", "every gain is 0"),
        (LOOK + "gain = 1e15", "limit of 62 bits"),
        (LOOK + "gain = [1, 2]\n[[constraint]]\nangle = 40\ngain = [0, 0, 0]", "2 gains"),
        (LOOK + "row = [1, 0, 0, 0]", "angle and row"),
        (LOOK + "[[constraint]]\nrow = [1, 0, 0]", "3 entries for 4 sensors"),
        (LOOK + '[[constraint]]\nrow = [1, 0, 0, "x"]', "constraint 2: row: 'x'"),
        (LOOK.replace("[[constraint]]", "[constraint]"), "double brackets"),
        (LOOK + "[precision]\ncoefficient_bits = 20\nroot_bits = 12", "at least coefficient_bits"),
        (LOOK + "[precision]\noperand_fraction_bits = 9", "to 4"),
        (LOOK + "gain = 1+2j", "not valid TOML.*line 5"),
        ("format = 2\n" + LOOK, "Upgrade"),
        (BINS.format(""), "channel 0.*0 Hz.*lowest_frequency"),
    ],
)
def test_a_wrong_spec_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        loads(text)


def test_low_channels_can_be_steered_as_a_higher_one():
    rows, _ = loads(BINS.format("lowest_frequency = 500")).matrices()
    np.testing.assert_array_equal(rows[0], rows[1])
    assert np.angle(rows[2, 0, 1]) == pytest.approx(2 * np.pi * 0.04 * 1000 / 343 * 0.173648, 1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, encoding):
    text = '[array]\r\nsensors = 3\r\n[[constraint]]\r\nrow = [1, "0.5 - 0.2i", "-i"]\r\n'
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    expected = Spec(name="mine", sensors=3, constraints=[Constraint(row=[1, 0.5 - 0.2j, -1j])])
    assert load(tmp_path / "mine.toml") == expected


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        load(tmp_path / "absent.toml")


def test_the_text_of_a_spec_reads_back_equal():
    spec = Spec(
        sensors=3,
        positions=[[0, 0], [0.1, 0], [0, 0.1]],
        wave_speed=343,
        frequencies=[100, 200, 450],
        channels=3,
        constraints=[
            Constraint(angle=10, elevation=30, gain=[1, 1e-7 - 0.25j]),
            Constraint(rows=np.eye(3) * (1 + 1j) / 3, gain=0),
        ],
        loading=4.5,
        control="axi4-lite",
        max_forgetting=0.999,
        precision=Precision(fraction_bits=0),
    )
    assert loads(dumps(spec)) == spec
    assert hash(loads(dumps(spec))) == hash(spec)


@pytest.mark.parametrize(
    "path",
    sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("benchmarks/*.toml")]),
    ids=lambda p: p.stem,
)
def test_the_shipped_specs_load_and_read_back(path):
    assert loads(dumps(load(path))) == load(path)


def test_a_spec_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        line_spec().sensors = 5
