"""Reading, writing and refusing look-aside specs, and the schedule that follows from one."""

import re

import pytest

from lookaside_checks import aside, beams_at
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import InputError, dumps, load, loads
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.cells import CELL_TYPES
from nullsteer.spec.lookaside.program import solver_program
from nullsteer.spec.lookaside.timetable import timetable_of
from nullsteer.spec.spec_file import files_of_spec

ARRAY = "[array]\nsensors = 4\n"
LOOK = "[[constraint]]\nangle = 20\n"
BEAM = "[[beam]]\n[[beam.constraint]]\nangle = 20\n"
ASIDE = '[hardware]\narchitecture = "lookaside"\n'
BLOCK = f"{LOOK}{ASIDE}[adapt]\nblock = 512\n"


def test_beams_are_read_with_their_row_files_and_written_back(tmp_path):
    (tmp_path / "row.csv").write_text("1,0,0,0\n")
    second = '[[beam]]\n[[beam.constraint]]\nrow_file = "row.csv"\n'
    second += "[[beam.constraint]]\nangle = -5\ngain = 0\n"
    path = tmp_path / "two.toml"
    path.write_text(f"{ARRAY}{BEAM}{second}{ASIDE}train_every = 24\nsnapshots_per_clock = 2\n")
    spec = load(path)
    assert [len(each.constraints) for each in spec.problems] == [1, 2] and spec.beams == 2
    assert (spec.train_every, spec.snapshots_per_clock) == (24, 2)
    assert loads(dumps(spec)) == spec
    assert files_of_spec(path) == [path, tmp_path / "row.csv"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BEAM, r"\[\[beam\]\] does not apply to an inline core.*lookaside"),
        (f"{LOOK}[hardware]\ntrain_every = 4", "train_every does not apply"),
        (f"{LOOK}[hardware]\nsnapshots_per_clock = 4", "snapshots_per_clock does not apply"),
        (f"{LOOK}[precision]\nweight_bits = 18", "weight_bits does not apply"),
        (f'{LOOK}[hardware]\narchitecture = "look-aside"', "lookaside"),
        (f"{LOOK}{BEAM}{ASIDE}", "both"),
        (f"{BEAM * 65}{ASIDE}", "number of beams = 65"),
        (f"{BEAM}[[beam]]\n{ASIDE}", r"beam 1: there are 0 constraints.*beam\.constraint"),
        (f"[[beam]]\nangle = 3\n{ASIDE}", r"beam 0: 'angle' is in the wrong place"),
        (f"[beam]\n{ASIDE}", "double brackets"),
        (f"{BEAM}gain = [1, 2]\n{ASIDE}", "beam 0: a gain is a list"),
        (f"{BEAM}gain = 1e-9\n{ASIDE}", "so small"),
        (f"{BEAM}gain = 1e30\n{ASIDE}", "exceed the limit"),
        (f"{LOOK}{ASIDE}error_bar = true", "no error bar"),
        (f"{LOOK}{ASIDE}train_every = 0", "train_every = 0 is out of range"),
        (f"{LOOK}{ASIDE}snapshots_per_clock = 3", "power of two"),
        (f"{LOOK}{ASIDE}snapshots_per_clock = 4\ncycles_per_snapshot = 2", "different rates"),
        (f"{LOOK}{ASIDE}snapshots_per_clock = 4\nchannels = 4", "several cores"),
        (f"{LOOK}{ASIDE}snapshots_per_clock = 4\ntrain_every = 2", "multiple of"),
        (f"{LOOK}[adapt]\nblock = 512", "block does not apply"),
        (f"{LOOK}[adapt]\nrelative_loading_db = 0", "relative_loading_db does not apply"),
        (f"{LOOK}[hardware]\nweight_period = 512", "weight_period does not apply"),
        (f"{BLOCK}forgetting = 0.9921875", "forgetting does not apply.*block_forgetting"),
        (f"{BLOCK}max_snapshots = 9", "max_snapshots does not apply"),
        (f"{BLOCK}block_forgetting = 1", "from 0 to 0.999"),
        (f"{BLOCK}relative_loading_db = 24", "from -100 to 0"),
        (f"{LOOK}{ASIDE}[adapt]\nblock_forgetting = 0.5", "needs blocks"),
        (f"{LOOK}{ASIDE}[adapt]\nblock = 0", "block = 0 is out of range"),
        (f"{LOOK}{ASIDE}[adapt]\nblock = true", "block"),
        (f"{LOOK}{ASIDE}weight_period = 512\n[adapt]\nblock = 512", "weight_period does not apply"),
        (f"{LOOK}{ASIDE}train_every = 600\n[adapt]\nblock = 512", "longer than block"),
        (f"{LOOK}{ASIDE}snapshots_per_clock = 4\n[adapt]\nblock = 4002", "multiple of"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        loads(ARRAY + text)


@pytest.mark.parametrize(
    ("fields", "cures"),
    [
        ({"block": 100, "cycles_per_snapshot": 1}, 2),
        ({"block": 3}, 1),
        ({"block": 400, "snapshots_per_clock": 4}, 1),
        ({"block": 20, "channels": 3, "cycles_per_snapshot": 2, "train_every": 7}, 2),
        ({"block": 2**20, "channels": 64}, 1),
        ({"weight_period": 100}, 1),
        ({"weight_period": 1001}, 2),
    ],
)
def test_the_values_that_a_refusal_offers_do_work(fields, cures):
    with pytest.raises(InputError) as refusal:
        timetable_of(aside(**fields))
    advice = re.split(r"\. (?:Set|Give) ", str(refusal.value))[1]
    offered = re.findall(r"(?:(\w+) = )?(\d+)", advice)
    assert len(offered) == cures
    for key, value in offered:
        timetable_of(aside(**fields | {key or next(iter(fields)): int(value)}))


def test_the_new_keys_are_written_back_only_where_they_are_set():
    for fields in ({"block": 512, "block_forgetting": 0.5}, {"weight_period": 800}):
        spec = aside(relative_loading_db=0, **fields)
        assert loads(dumps(spec)) == spec
    assert not re.search("block|relative|period", dumps(aside()))


def test_many_channels_are_solved_at_the_pipelines_throughput():
    one, many = (timetable_of(aside(8, channels=count, train_every=4)) for count in (1, 64))
    elements = sum(each.length for each in solver_program(aside(8)).instructions)
    assert many.solving.clocks / 64 < 1.05 * elements < one.solving.clocks / 2


@pytest.mark.parametrize("sensors", [4, 8, 16])
def test_the_default_training_takes_two_lanes_at_most_at_full_stream_rate(sensors):
    spec = aside(sensors)
    assert core_timing(spec)[0] == 1 and timetable_of(spec).lanes.number <= 2
    assert timetable_of(spec).train_every == {4: 8, 8: 32, 16: 128}[sensors]


def test_a_slow_stream_trains_on_everything_and_slow_cells_slow_the_stream():
    assert timetable_of(aside(cycles_per_snapshot=500)).train_every == 1
    assert core_timing(aside(cells="cordic", train_every=1))[0] == 23


@pytest.mark.parametrize("cells", CELL_TYPES)
def test_freeze_loading_and_registers_change_neither_the_widths_nor_the_schedule(cells):
    plain = beams_at([0, 30], cells=cells)
    full = plain.replace(
        freeze=True, loading=9, control="axi4-lite", min_forgetting=plain.forgetting
    )
    assert formats_of(full).widths == formats_of(plain).widths
    assert timetable_of(full).weight_period == timetable_of(plain).weight_period
    assert core_timing(full) == core_timing(plain)
