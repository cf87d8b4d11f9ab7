"""The performance targets, and how each is judged from one measurement."""

from typing import NamedTuple

from measure import Figures


class Verdict(NamedTuple):
    target: str
    measured: str
    met: bool


class Goal(NamedTuple):
    label: str
    key: str  # among the measurement's figures
    least: float | None = None
    most: float | None = None
    places: int = 0
    unit: float = 1

    def judge(self, figures: Figures) -> Verdict:
        value = figures[self.key] / self.unit
        if self.least is not None:
            limit, met = f"at least {self.least:,}", value >= self.least
        else:
            limit, met = f"at most {self.most:,}", value <= self.most
        return Verdict(f"{self.label}, {limit}", f"{value:,.{self.places}f}", met)


def _millions(name: str, least: int) -> Goal:
    return Goal(f"{name}: throughput (MS/s)", "snapshots_per_second", least, places=1, unit=1e6)


def _snapshots(name: str, least: int) -> Goal:
    return Goal(f"{name}: throughput (snapshots/s)", "snapshots_per_second", least)


def _dsp(name: str, most: int) -> Goal:
    return Goal(f"{name}: DSP blocks", "dsp", most=most)


def _lookaside(name: str, millions: int, luts: int, period: int) -> list[Goal]:
    return [
        _millions(name, millions),
        Goal(f"{name}: LUTs", "lut", most=luts),
        Goal(f"{name}: weight period or block", "weight_period", most=period),
    ]


GOALS = {
    "fast4": [_millions("fast4", 135), _dsp("fast4", 96)],
    "real4": [_dsp("real4", 48)],  # half of fast4's
    "mid8": [_millions("mid8", 44)],
    "fast16": [
        _dsp("fast16", 1250),
        Goal("fast16: time to write the Verilog (s)", "verilog_s", most=30),
        Goal("fast16: synthesis time (s)", "synthesis_s", most=600),
    ],
    "lean10-xc7": [
        Goal("lean10: LUTs on xc7", "lut", most=15809),  # 3% above commit c39a160
        Goal("lean10: clock cycles per snapshot", "cycles_per_snapshot", most=24),
        _dsp("lean10", 0),
    ],
    "lean10": [Goal("lean10: Fmax on the ECP5 (MHz)", "fmax_mhz", 100, places=1)],
    "audio4": [_snapshots("audio4", 47875)],
    "aside8": [*_lookaside("aside8", 140, 10_000, 640), _dsp("aside8", 80)],
    "aside16": [*_lookaside("aside16", 130, 16_000, 2_200), _dsp("aside16", 120)],
    "gnss7": _lookaside("gnss7", 50, 20_000, 6_144),
    "bins8": [
        _millions("bins8", 100),
        Goal("bins8: LUTs", "lut", most=30_000),
        Goal("bins8: solutions per second", "solutions_per_second", 546_000),
    ],
    # These two must be no slower and no larger than in version 0.1.
    "wide4": [*_lookaside("wide4", 1148, 23_216, 11_776), _dsp("wide4", 114)],
    "limit8": [*_lookaside("limit8", 148, 24_431, 2_528), _dsp("limit8", 40)],
    "sfap4": [_millions("sfap4", 31), Goal("sfap4: LUTs", "lut", most=30_000)],
    "speech": [
        _snapshots("speech", 16000),
        Goal("speech: LUTs", "lut", most=12_000),
        Goal("speech: delay at 16 kHz (ms)", "delay_snapshots", most=40, places=1, unit=16),
    ],
    "software": [
        Goal("Speed of the model relative to NumPy RLS", "speed_ratio", 30, places=1),
        Goal("Start-up of `nullsteer run` (s)", "start_seconds", most=1.5, places=2),
        Goal("Slowdown of the model by any width or memory", "slowdown", most=6, places=1),
        Goal("Run time for 10^7 snapshots relative to 10^6", "time_ratio", most=12, places=1),
        Goal("Peak memory for 10^7 snapshots relative to 10^6", "memory_ratio", most=1.1, places=2),
        Goal("Run time of `nullsteer --help` (s)", "help_seconds", most=0.5, places=2),
    ],
}
ACCURACY = [
    Goal("Error (LSB rms)", "error", most=1, places=2),
    Goal("SINR difference (dB)", "sinr_gap", most=0.1, places=3),
]
SINR_LOSS = Goal("SINR loss (dB)", "loss", most=0.5, places=2)
