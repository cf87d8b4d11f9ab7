# amaranth: UnusedElaboratable=no
"""Describes the installed nullsteer as plain data, for comparison with the records of the releases.

`python observe.py COMMIT`, with the release of that commit installed, writes its record.
"""

import contextlib
import dataclasses
import hashlib
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import tomllib
import typing
from pathlib import Path
from unittest import mock

from nullsteer import sim, synth
from nullsteer.cli.main import main
from nullsteer.cli.parser import command_parsers
from nullsteer.hdl import Beamformer
from nullsteer.hdl.beamformer import core_timing
from nullsteer.hdl.export import verilog
from nullsteer.spec import Constraint, Precision, Spec, dumps, load, register_writes
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import register_map
from nullsteer.spec.lookaside.timetable import timetable_of
from nullsteer.synth.boards import bitstream, building
from nullsteer.synth.flow import nextpnr
from nullsteer.synth.flow.job import Job, ToolResults
from nullsteer.synth.flow.nextpnr import CriticalPath

HERE = Path(__file__).parent
PACKAGES = ("spec", "golden", "hdl", "sim", "sim.recordings", "synth")
CORES = tomllib.loads((HERE / "cores.toml").read_text())


def python():
    """Parameters, where "*" marks a keyword-only one, and the fields and members of classes."""
    public = {}
    for package in PACKAGES:
        module = importlib.import_module(f"nullsteer.{package}")
        public |= {f"{package}.{name}": getattr(module, name) for name in module.__all__}
    sinr = public.pop("sim.sinr")
    for name, function in inspect.getmembers(sinr, inspect.isfunction):
        if function.__module__ == sinr.__name__ and not name.startswith("_"):
            public[f"sim.sinr.{name}"] = function

    def results(name, annotation):
        """A returned class is known by the way to it, as its own name is not public."""
        for each in typing.get_args(annotation) or [annotation]:
            if _is_ours(each) and each not in public.values():
                yield from _members(name, each)
                for field in dataclasses.fields(each) if dataclasses.is_dataclass(each) else ():
                    yield from results(f"{name}.{field.name}", field.type)

    found = {}
    for name, value in public.items():
        if inspect.isclass(value) and issubclass(value, Exception):
            found[name] = {"bases": [each.__name__ for each in value.__mro__[1:-2]]}
            continue
        found[f"{name}()"] = {"parameters": _parameters(value)}
        if inspect.isclass(value):
            found |= _members(name, value)
        else:
            found |= results(f"{name}().result", typing.get_type_hints(value)["return"])
    return found


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("nullsteer.")


def _parameters(function):
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + str(each.replace(annotation=each.empty))
        for each in inspect.signature(function).parameters.values()
        if not each.name.startswith("_")
    ]


def _members(name, kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    fields = [each.name for each in fields if not each.name.startswith("_")]
    names = {key for base in filter(_is_ours, kind.__mro__) for key in vars(base)} - {*fields}
    names = sorted(key for key in names if key[0] != "_" or key in ("__len__", "__bool__"))
    methods = [key for key in names if callable(getattr(kind, key))]
    yield name, {"fields": fields, "properties": [key for key in names if key not in methods]}
    for key in methods:
        yield f"{name}.{key}()", {"parameters": _parameters(getattr(kind, key))}


def commands():
    found = {}
    for command, parser in command_parsers().items():
        places = [each for each in parser._actions if not each.option_strings]
        flags = {flag: each for each in parser._actions for flag in each.option_strings}
        flags |= {f"#{number}": each for number, each in enumerate(places, 1)}
        found[command] = {"required": [flag for flag, each in flags.items() if each.required]}
        for flag, each in flags.items():
            action = re.sub(r"^_|Action$", "", type(each).__name__)
            usage = f"{action} nargs={each.nargs} const={each.const} default={each.default}"
            found[f"{command} {flag}"] = {"usage": re.sub(r" \w+=None", "", usage)} | (
                {"choices": list(each.choices)} if each.choices else {}
            )
    return found


def json_keys():
    """The keys that each command prints, with stand-ins for Yosys and nextpnr."""
    path = CriticalPath(start="a", end="b", logic_ns=1, routing_ns=1, nets=1)
    too_large = ToolResults({"core": {"MULT18X18D": 999}}, fmax_mhz=50, critical_path=path)

    def route(folder, top, target, *_):
        for name in (f"{top}.bin", nextpnr.LOG, nextpnr.REPORT):
            (folder / name).touch()
        return bitstream.Routed(target.count({}), 50)

    def keys(line):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([*line.split(), "--json"])
        return {"keys": _keys(json.loads(printed.getvalue()))}

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("spec.toml").write_text(dumps(_core("tiny")))
        Path("scene.toml").write_text("snapshots = 400\n[[source]]\nangle = 20\npower_db = 10")
        found = {
            "verify": keys("verify spec.toml --snapshots 4"),
            "analyze": keys("analyze spec.toml scene.toml"),
            "tune": keys("tune spec.toml scene.toml -o tuned.toml --rms-error 4"),
            "calibrate": keys("calibrate spec.toml scene.toml -o row.csv"),
            "run": keys("run spec.toml scene.toml -o out.npy"),
            "scan": keys("scan spec.toml scene.toml"),
        }
        with mock.patch.object(building, "run_plan", route):
            found["build"] = keys("build spec.toml --board icebreaker -o board")
        with (
            mock.patch.object(verilog, "emit", return_value=""),
            mock.patch.object(Job, "run", return_value=too_large),
        ):
            found["synth"] = keys("synth spec.toml --target ecp5 --pnr --no-cache --no-advice")
            found["sweep"] = keys("sweep spec.toml --target ecp5 --pnr --no-cache")
    return found


def _keys(value, prefix=""):
    if isinstance(value, list):
        return sorted({key for each in value for key in _keys(each, f"{prefix[:-1]}[].")})
    pairs = value.items() if isinstance(value, dict) else ()
    return [
        key for name, each in pairs for key in _keys(each, f"{prefix}{name}.") or [prefix + name]
    ]


def _core(name):
    fields = dict(CORES[name])
    gains = [1 / (1 + beam) for beam in range(fields.pop("beams", 1))]
    nulls = [Constraint(angle=angle, gain=0) for angle in fields.pop("nulls", ())]
    fields["precision"] = Precision(**fields.get("precision", {}))
    return Spec(name=name, constraints=[Constraint(angle=20, gain=gains), *nulls], **fields)


def _stored_specs():
    return {path.name: load(path) for path in sorted(HERE.glob("specs/*.toml"))}


def _all_specs():
    return {name: _core(name) for name in CORES} | _stored_specs()


def widths():
    found = {}
    for name, spec in _all_specs().items():
        ports = Ports.of(spec)
        found[name] = {
            "output_bits": ports.output_bits,
            "output_frac_bits": ports.output_frac_bits,
            "tdata": [ports.input_data_bits, ports.output_data_bits],
            "tuser": [ports.input_user_bits, ports.output_user_bits],
            # A core that has a budget promises only to stay within it.
            "cycles": max(core_timing(spec)[0], spec.cycles_per_snapshot or 0),
        } | ({"train_every": timetable_of(spec).train_every} if spec.lookaside else {})
    return found


def packages():
    found = {}
    for name in ("tiny", "tiny_cordic", "tiny_options", "tiny_aside"):
        with tempfile.TemporaryDirectory() as folder:
            files = synth.generate(_core(name), folder)
            text, manifest = files[0].read_text(), json.loads(files[1].read_text())
            c_header = Path(folder, f"{name}.h").read_text()
        header = re.search(rf"(?ms)^module {name}\((.*?)^\);", text)[1]
        declared = re.findall(r"(?m)^  ((?:in|out)put) wire ((?:\[\d+:0\] )?\w+)", header)
        found[f"{name}.v"] = {"ports": [" ".join(port) for port in declared]}
        found[f"{name}.json"] = {"keys": _keys(manifest), "format": manifest["format"]}
        functions = re.findall(rf"(?m)^static inline ([\w ]+ {name}_\w*[a-z]\([^)]*\))", c_header)
        found[f"{name}.h"] = {
            "macros": re.findall(r"#define (\w+)", c_header),
            "functions": [" ".join(each.split()) for each in functions],
        }
        found[name] = {"files": [file.name for file in files]}
        core = Beamformer(_core(name))
        for side in ("input", "output"):
            layout = getattr(core, side).payload.shape()
            found[f"{name} in Amaranth, {side}"] = {key: [f.offset, f.width] for key, f in layout}
    return found


def registers():
    """Each register's layout, and writes as "address=word" in hexadecimal."""
    found = {}
    for name, spec in _all_specs().items():
        if not spec.steerable:
            continue
        for each in register_map(spec):
            # Those below the forgetting words are laid out alike in every core.
            if each.address >= 0x40 or name in ("steer", "tiny_aside"):
                found[f"{name}: {each.name}"] = {
                    "layout": f"{each.address:#x}, {each.bits} bits, {each.access.value}",
                    "bit_fields": [f"{f.name} {f.shift}+{f.bits}" for f in each.fields],
                }
            if each.name == "design":  # a driver compares it with its header
                found[f"{name}: design's value"] = {"value": each.reset}
        first, *others = constraints = spec.constraint_sets[0]
        turned = [dataclasses.replace(first, angle=23.5, row=None), *others]
        lowest, highest = spec.forgetting_range
        changes = {
            "restart": {},
            "constraints": {"constraints": turned},
            "lowest forgetting": {"forgetting": lowest},
            "highest forgetting": {"forgetting": highest},
            "both": {"constraints": constraints, "forgetting": (lowest + highest) / 2},
        }
        if spec.lookaside:
            changes["loading"] = {"loading": 2 ** (spec.input_bits - 1) - 1.5}
            changes["weights"] = {"weights": [0.25] * spec.columns, "beam": spec.beams - 1}
        if spec.limits_gain:
            changes["limit"] = {"max_noise_gain_db": 3}
        for label, change in changes.items():
            writes = (f"{at:x}={word:x}" for at, word in register_writes(spec, **change))
            found[f"{name}, {label}"] = {"writes": " ".join(writes)}
    return found


def inputs():
    specs = _stored_specs()
    found = {f"specs/{name}": _plain(spec) for name, spec in specs.items()}
    for path in sorted(HERE.glob("scenes/*.toml")):
        scene = sim.load_scene(path)
        found[f"scenes/{path.name}"] = _plain(scene)
        for name in ("mvdr.toml", "every_key.toml"):
            codes = scene.codes(specs[name]).view(float).astype("<i8")
            digest = hashlib.sha256(codes.tobytes()).hexdigest()[:16]
            found[f"scenes/{path.name} on {name}"] = {"codes": digest}
    return found


def _plain(value):
    return json.loads(json.dumps(dataclasses.asdict(value), default=str))


PARTS = (python, commands, json_keys, widths, packages, registers, inputs)

if __name__ == "__main__":
    (record := HERE / "record" / sys.argv[1]).mkdir()
    for part in PARTS:
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part().items())
        (record / f"{part.__name__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
