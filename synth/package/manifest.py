"""NAME.json: what a script needs to know about a core."""

from typing import Any

from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Spec, dumps
from nullsteer.spec.ports import Ports
from nullsteer.spec.version import VERSION


def manifest(spec: Spec) -> dict[str, Any]:
    ports = Ports.of(spec)
    cycles_per_snapshot, latency = core_timing(spec)
    return {
        "format": 1,
        "name": spec.name,
        "version": VERSION,
        "sensors": spec.sensors,
        "beams": spec.beams,
        "channels": spec.channels,
        "input_bits": ports.input_bits,
        "output_bits": ports.output_bits,
        "output_frac_bits": ports.output_frac_bits,
        "cycles_per_snapshot": cycles_per_snapshot,
        "latency": latency,
        "spec": dumps(spec),
    }
