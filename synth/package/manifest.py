"""NAME.json: what a script needs to know about a core."""

from typing import Any

from nullsteer.common.version import VERSION
from nullsteer.hdl.beamformer import core_timing
from nullsteer.spec import Spec, dumps
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.interfaces.ports import Ports
from nullsteer.spec.interfaces.registers import register_map
from nullsteer.spec.problem.band_response import output_delay


def manifest(spec: Spec, clock_mhz: float) -> dict[str, Any]:
    ports = Ports.of(spec)
    cycles_per_snapshot, latency = core_timing(spec)
    architecture = architecture_of(spec)
    return {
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
        "architecture": spec.architecture,
        "train_every": architecture_of(spec.per_bin).train_every,
        "snapshots_per_clock": spec.snapshots_per_clock,
        "weight_period": architecture.weight_period,
        "weight_delay": architecture.weight_delay,
        "block": spec.block,
        "bins": spec.per_bin.channels if spec.filterbank else None,
        "signal_delay": output_delay(spec),
        "max_noise_gain_db": spec.max_noise_gain_db,
        "blank_clipped": spec.blank_clipped,
        "taps": spec.taps,
        "samples": spec.samples,
        "clock_mhz": clock_mhz,
        "input_data_bits": ports.input_data_bits,
        "input_user_bits": ports.input_user_bits,
        "output_data_bits": ports.output_data_bits,
        "output_user_bits": ports.output_user_bits,
        "registers": {each.name: each.address for each in register_map(spec)}
        if spec.steerable
        else {},
        "spec": dumps(spec),
    }
