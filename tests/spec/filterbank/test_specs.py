import pytest
from filterbank_checks import SPEECH, banked

from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export import verilog
from nullsteer.spec import Constraint, InputError, Precision, dumps, loads
from nullsteer.spec.interfaces.ports import Ports
from support import line_spec

ASIDE = {"architecture": "lookaside"}


def test_the_keys_are_stored_only_when_they_are_set():
    spec = banked(size=64, overlap=4, precision=Precision(training_bits=18), **SPEECH)
    assert loads(dumps(spec)) == spec
    assert not any(key in dumps(line_spec()) for key in ("filterbank", "weighting", "training"))


@pytest.mark.parametrize("samples", ["complex", "real"])
def test_the_ports_are_those_of_a_core_with_one_channel(samples):
    spec = banked(size=256, samples=samples, **ASIDE)
    spec = spec.replace(constraints=[Constraint(row=[1, 0, 0, 0])])
    assert Ports.of(spec) == Ports.of(spec.replace(filterbank=None))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"size": 100}, "100 is not a power of two"),
        ({"size": 8192}, "16 to 4,?096"),
        ({"overlap": 3}, "Give 2 or 4"),
        ({"channels": 2}, "its bins are the core's channels"),
        ({"taps": 3}, "Remove taps"),
        ({"error_bar": True}, "Remove error_bar"),
        ({"snapshots_per_clock": 2} | ASIDE, "one snapshot at a time"),
        ({"size": 4096, "input_bits": 28}, "Give at most 25"),
        ({"cycles_per_snapshot": 3, "overlap": 4}, "Set cycles_per_snapshot = 4"),
        ({"weight_period": 1001} | ASIDE, "such as 1008"),
        ({"weight_period": 8} | ASIDE, "weight_period = 8 is too short"),
        ({"block": 2, "cycles_per_snapshot": 2} | ASIDE, "Set block = "),
        ({"weighting": "output"}, "before it has its output"),
        ({"block": 64} | SPEECH, "does not apply with `block`"),
        ({"loading": 3} | SPEECH, "Use relative_loading_db"),
        ({"precision": Precision(training_bits=18)} | ASIDE, "only with weighting"),
    ],
)
def test_a_combination_with_no_meaning_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        core_timing(banked(**fields))


def test_the_slowest_core_can_be_built():
    spec = banked(2, input_bits=8, cells="cordic", cycles_per_snapshot=100_000)
    assert "module beamformer(" in verilog.emit(spec)


def test_rows_are_counted_in_bins():
    with pytest.raises(InputError, match="16 bins"):
        banked(2).replace(constraints=[Constraint(rows=[[1, 0]] * 9)])
    with pytest.raises(InputError, match="size is missing"):
        loads(dumps(banked()).replace("size = 16", ""))
