"""Sweeps, with a stand-in for the tools that charges 10 DSP blocks a sensor."""

import csv
import json
import threading
import time

import pytest

from nullsteer.cli.main import main
from nullsteer.hdl.export import verilog
from nullsteer.spec import InputError, NullsteerError, dumps
from nullsteer.synth import sweep
from nullsteer.synth.flow.job import Job, ToolResults
from nullsteer.synth.sweeps import grid
from nullsteer.synth.sweeps.files import size_plot
from support import line_spec

SPEC = line_spec(sensors=2, input_bits=8, forgetting=0.875, cycles_per_snapshot=1)


class Tools:
    def __init__(self):
        self.ran, self.during = [], lambda sensors, watch: None

    def run(self, job, watch):
        sensors = int(job.verilog.split()[0])
        self.ran.append(sensors)
        self.during(sensors, watch)
        return ToolResults({"core": {"LUT4": 100 * sensors, "MULT18X18D": 10 * sensors}})


@pytest.fixture
def tools(monkeypatch):
    tools = Tools()
    monkeypatch.setattr(verilog, "emit", lambda spec: f"{spec.sensors} {spec.cells}")
    monkeypatch.setattr(Job, "run", lambda job, folder, watch: tools.run(job, watch))
    return tools


def test_each_point_is_asked_whether_its_solver_keeps_up_with_the_blocks(tools):
    spec = line_spec(2, architecture="lookaside", block=512, cycles_per_snapshot=1)
    points = sweep(spec, "ecp5", sensors=[2, 16], cycles=[1, 16], cache=False).points
    assert [each.synthesis is not None for each in points] == [True, False, True, True]
    assert "too short for the solver" in points[1].error


def test_a_sweep_survives_failures_and_writes_every_form(tools, tmp_path, capsys):
    def fail(sensors, watch):
        if sensors == 4:
            raise NullsteerError("yosys failed")

    tools.during = fail
    (path := tmp_path / "spec.toml").write_text(dumps(SPEC))
    out = tmp_path / "out"
    command = ["sweep", str(path), "--target", "ecp5", "--part", "25F", "--no-cache"]
    assert main([*command, "--sensors", "3,1,4,2", "--json", "-o", str(out)]) == 1
    printed, said = capsys.readouterr()
    points = json.loads(printed)["points"]
    assert [(each["sensors"], each["dsp"], each["fits"]) for each in points] == [
        (3, 30, False),
        (1, None, None),
        (4, None, None),
        (2, 20, True),
    ]
    assert points[0]["parts_that_fit"] == ["LFE5U-45F", "LFE5U-85F"]
    assert points[0].keys() == points[1].keys()
    assert "sensors = 1 with one tap" in points[1]["error"]
    assert "4 sensors, multiplier, cycles_per_snapshot = 1: yosys failed" in said
    assert json.loads((out / "sweep.json").read_text()) == json.loads(printed)
    rows = list(csv.DictReader((out / "sweep.csv").open()))
    assert [row["lut"] for row in rows] == ["300", "", "", "200"]
    for name in ("sweep.png", "area_rate.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")

    assert main([*command, "--sensors", "2,3"]) == 0  # not fitting is a finding, not a failure
    *_, two, three = capsys.readouterr().out.splitlines()
    assert two.split()[:6] == ["2", "multiplier", "1", "200", "0", "20"]
    assert two.endswith("LFE5U-12F and larger")
    assert three.endswith("LFE5U-45F, LFE5U-85F")


def test_the_plot_draws_the_counts_and_marks_what_does_not_fit(tools):
    result = sweep(SPEC, "ecp5", [3, 2], part="25F", cache=False)
    (panel,) = [axes for axes in size_plot(result).axes if axes.get_ylabel() == "DSP"]
    curve, hollow, capacity = panel.lines
    assert curve.get_xydata().tolist() == [[2, 20], [3, 30]]
    assert (hollow.get_xydata().tolist(), hollow.get_markerfacecolor()) == ([[3, 30]], "white")
    assert list(capacity.get_ydata()) == [28, 28]


def test_cells_and_cycles_vary(tools):
    points = sweep(SPEC, "ecp5", cells=["multiplier", "cordic"], cycles=[1, 2], cache=False).points
    assert [each.synthesis.cycles_per_snapshot for each in points[:2]] == [1, 2]
    assert all("cannot be met" in each.error for each in points[2:])

    _, cordic = sweep(SPEC, "ecp5", cells=["multiplier", "cordic"], cache=False).points
    assert cordic.cycles_budget is None
    assert cordic.synthesis.cycles_per_snapshot > 1


def test_points_run_at_once(tools):
    both = threading.Barrier(2)
    tools.during = lambda sensors, watch: both.wait(60)
    assert not any(each.error for each in sweep(SPEC, "ecp5", [2, 3], jobs=2, cache=False).points)


def interrupt_at_three_sensors(tools, monkeypatch):
    """Press Ctrl-C while that point runs. Return an event that says it has been stopped."""
    running, stopped = threading.Event(), threading.Event()

    def hang(sensors, watch):
        if sensors == 3:
            running.set()
            try:
                for _ in range(6000):
                    watch("synthesizing")
                    time.sleep(0.01)
            except NullsteerError:
                stopped.set()
                raise

    def interrupt(activity):
        if running.is_set():
            raise KeyboardInterrupt

    tools.during = hang
    monkeypatch.setattr(grid, "Progress", lambda shown: interrupt)
    return stopped


def test_an_interrupted_sweep_stops_its_tools_and_resumes(tools, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stopped = interrupt_at_three_sensors(tools, patch)
        sweep(SPEC, "ecp5", [2, 3, 4], jobs=1, cache=tmp_path)
    assert stopped.is_set()
    assert tools.ran == [2, 3]

    tools.ran, tools.during = [], lambda sensors, watch: None
    resumed = sweep(SPEC, "ecp5", [2, 3, 4], jobs=1, cache=tmp_path)
    assert tools.ran == [3, 4]
    assert sweep(SPEC, "ecp5", [2, 3, 4], cache=tmp_path) == resumed
    assert tools.ran == [3, 4]

    for damage, path in zip(["", "[1]", '{"cells": 1}'], tmp_path.iterdir(), strict=True):
        path.write_text(damage)
    assert sweep(SPEC, "ecp5", [2, 3, 4], cache=tmp_path) == resumed
    assert len(tools.ran) == 5


@pytest.mark.slow
def test_a_cluster_gives_the_same_and_can_be_interrupted(tools, monkeypatch):
    import distributed

    places = []
    tools.during = lambda sensors, watch: places.append(distributed.get_worker().address)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        address = cluster.scheduler_address
        remote = sweep(SPEC, "ecp5", [2, 3], scheduler=address, cache=False)
        assert len(places) == 2
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            stopped = interrupt_at_three_sensors(tools, patch)
            sweep(SPEC, "ecp5", [3], scheduler=address, cache=False)
        assert stopped.wait(60)
    tools.during = lambda sensors, watch: None
    assert remote == sweep(SPEC, "ecp5", [2, 3], cache=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensors": [129]}, "129 is out of range"),
        ({"sensors": []}, "not a list"),
        ({"cells": ["cordik"]}, "Did you mean 'cordic'"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_before_any_work(tools, options, message):
    with pytest.raises(InputError, match=message):
        sweep(SPEC, "ecp5", cache=False, **options)
    assert not tools.ran
