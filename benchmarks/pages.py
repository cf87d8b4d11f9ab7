"""Writes each measurement into the tables and the plot of the manual."""

from fractions import Fraction

from goals import ACCURACY, GOALS, SINR_LOSS, Verdict
from matplotlib.figure import Figure
from measure import FOLDER, Figures
from tables import Table

_ROOT = FOLDER.parent
_PAGE = _ROOT / "docs" / "reference" / "benchmarks.md"
_PLOT = _ROOT / "docs" / "images" / "area_rate.png"
_HEADLINES = Table(_ROOT / "README.md", "headlines")
_FOLDS = Table(_ROOT / "docs" / "how-to" / "choose-a-design.md", "folds", keys=2)
_INLINE, _LOOKASIDE = (Table(_PAGE, name, keys=2) for name in ("inline", "lookaside"))
_OVERRIDES, _SOLUTIONS = Table(_PAGE, "overrides"), Table(_PAGE, "solutions")
_GROWTH, _OPERANDS = Table(_PAGE, "growth", keys=3), Table(_PAGE, "operands")
_TOOLS, _ACCURACY, _ADAPTATION, _SOFTWARE, _SOFTWARE_GOALS = (
    Table(_PAGE, name) for name in ("tools", "accuracy", "adaptation", "software", "software goals")
)
_LABELS = {
    "fast4-error-bar": "fast4, error bar",
    "lean10-xc7": "lean10",
    "sfap4-fast": "sfap4, `cycles_per_snapshot = 2`",
    "aside8-block": "aside8, `block = 1024`, `train_every = 8`",
}
_DESCRIPTIONS = {
    "fast4": "4 sensors, 12 bits",
    "real4": "4 sensors, 12 bits, real samples",
    "mid8": "8 sensors, 12 bits",
    "fast16": "16 sensors, 16 bits",
    "lean10-xc7": "10 sensors, 16 bits, [CORDIC](docs/reference/glossary.md#cordic)",
    "aside8": "8 sensors, 12 bits, look-aside",
    "aside16": "16 sensors, 12 bits, look-aside",
    "wide4": "4 sensors, 14 bits, look-aside",
    "gnss7": "7 sensors with 5 taps, 14 bits, look-aside with blocks",
    "bins8": "8 sensors in 64 channels, 12 bits, look-aside",
    "sfap4": "4 sensors, 14 bits, a filter bank of 256 bins",
    "speech": "4 microphones, 16-bit PCM in and out, 129 bins, look-aside",
}


def _counts(run: Figures) -> list[int]:
    return [run["lut"], run["ff"], run["dsp"], run["bram"]]


def _yes_or_no(*verdicts: Verdict) -> str:
    return "yes" if all(each.met for each in verdicts) else "**no**"


def _throughput(rate: float | None) -> str:
    if not rate:
        return "not routed"
    return f"{rate / 1e6:,.0f} MS/s" if rate >= 1e6 else f"{round(rate, -3):,.0f} snapshots/s"


def _resources(run: Figures) -> str:
    return f"{run['lut']:,} LUT, {format(run['dsp'], ',') if run['dsp'] else 'no'} DSP"


def _design(name: str, run: Figures) -> None:
    seeds = ", ".join(f"{seed}: {mhz:.1f}" for seed, mhz in run.get("seeds", {}).items())
    clock = f"{run['fmax_mhz']:.1f} ({seeds})" if seeds else "not routed"
    part = "xc7" if run["target"] == "xc7" else run["part"]
    lanes = run["snapshots_per_clock"]
    cycles = f"1/{lanes}" if lanes > 1 else run["cycles_per_snapshot"]
    table = _LOOKASIDE if run["lookaside"] else _INLINE
    table.put(_LABELS.get(name, name), part, *_counts(run), cycles, run["latency"], clock)
    if run["lookaside"] and run["solutions_per_second"] > 10_000:
        size, rate = (
            f"{run['columns']} x {run['columns']}",
            int(round(run["solutions_per_second"], -3)),
        )
        _SOLUTIONS.put(
            name, size, rate, f"`make bench`, with {run['weight_period']:,} snapshots for each set"
        )
    for tool, version in run["tools"].items():
        _TOOLS.put(tool, version)
    if name in _DESCRIPTIONS:
        fpga = part.replace("xc7", "7-series").replace("LFE5U", "ECP5").replace("UP", " UP")
        rate = _throughput(run.get("snapshots_per_second"))
        _HEADLINES.put(_DESCRIPTIONS[name], fpga, _resources(run), cycles, rate)


def _overrides(name: str, figures: Figures) -> None:
    given = ", ".join(f"`{key} = {bits}`" for key, bits in figures["overrides"].items())
    verdict = {"pass": "passes", "fail": "**fails**"}.get(figures["verdict"], "is inconclusive")
    failed = f": {'; '.join(figures['failures'])}" * bool(figures["failures"])
    cost = _resources(figures)
    cost += f", at {figures['cycles_per_snapshot']} clock cycles" * figures["slower"]
    _OVERRIDES.put(name, given, verdict + failed, f"{figures['error']:.2f}", cost)
    description = _DESCRIPTIONS.get(name) or _DESCRIPTIONS[f"{name}-xc7"]
    headline = next(row for row in _HEADLINES.rows() if row[0] == description)
    derived = f"Derived widths take {cost}."
    _HEADLINES.put(*headline[:5], f"{given}, with which `verify --strict` {verdict}. {derived}")


def _adaptation(name: str, figures: Figures, loss: Verdict) -> None:
    *_, cycles, _, clock = next(row for row in _LOOKASIDE.rows() if row[0] == name)
    per_microsecond = float(clock.split()[0]) / Fraction(cycles)
    delays = [figures["mean_delay"], figures["worst_delay"]]
    times = [f"{delay:,.0f} ({delay / per_microsecond:,.0f} us)" for delay in delays]
    periods = figures["train_every"], figures["weight_period"]
    _ADAPTATION.put(name, *periods, *times, loss.measured, _yes_or_no(loss))


def _software(figures: Figures) -> None:
    rls = figures["rls_per_second"]
    _SOFTWARE.put("NumPy RLS loop", f"{2e6 / rls:.1f}", f"{rls / 1e6:.3f}", "-")
    for title, each in figures["cells"].items():
        slowest = f"{each['slowest'] / 1e6:.2f} ({each['bits']} bits, {each['forgetting']:g})"
        _SOFTWARE.put(
            f"Model, {title} cells", f"{each['seconds']:.2f}", f"{each['usual'] / 1e6:.2f}", slowest
        )
    for goal in GOALS["software"]:
        verdict = goal.judge(figures)
        _SOFTWARE_GOALS.put(verdict.target, verdict.measured, _yes_or_no(verdict))


def _plot_folds() -> None:
    curves: dict[str, list[list[int]]] = {}
    for label, *cells in _FOLDS.rows():
        curves.setdefault(label, []).append([int(cell.replace(",", "")) for cell in cells])
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    columns = {"LUTs": 1, "DSP blocks": 3}
    for axes, (name, column) in zip(figure.subplots(1, 2), columns.items(), strict=True):
        for (label, rows), marker in zip(curves.items(), "os^D", strict=True):
            rates, counts = [1 / row[0] for row in rows], [row[column] for row in rows]
            axes.plot(rates, counts, marker=marker, label=label, clip_on=False)
        axes.set(xscale="log", xlabel="Snapshots per clock cycle", ylabel=name, ylim=(0, None))
        axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.savefig(_PLOT, dpi=110, metadata={"Software": None})


def record(name: str, figures: Figures) -> list[Verdict]:
    """Rewrite the rows that come from one measurement, and return its verdicts."""
    if (design := name.removesuffix("-accuracy")) != name:
        verdicts = [goal.judge(figures) for goal in ACCURACY]
        _ACCURACY.put(design, *(each.measured for each in verdicts), _yes_or_no(*verdicts))
        return verdicts
    if (design := name.removesuffix("-adaptation")) != name:
        _adaptation(design, figures, loss := SINR_LOSS.judge(figures))
        return [loss]
    if (design := name.removesuffix("-overrides")) != name:
        _overrides(design, figures)
    elif name == "software":
        _software(figures)
    elif name.startswith("growth"):
        size = figures["cell_type"], figures["sensors"], figures["cycles_per_snapshot"]
        _GROWTH.put(*size, *_counts(figures), figures["latency"])
    elif name.startswith("operands"):
        errors = [goal.judge(figures).measured for goal in ACCURACY]
        _OPERANDS.put(figures["fraction_bits"], figures["operand_bits"], *_counts(figures), *errors)
    elif name.startswith("fold"):
        channels = f", {figures['channels']} channels" * (figures["channels"] > 1)
        label = figures["cell_type"] + channels
        _FOLDS.put(label, figures["cycles_per_snapshot"], *_counts(figures))
        _plot_folds()
    else:
        _design(name, figures)
    return [goal.judge(figures) for goal in GOALS.get(name, ())]
