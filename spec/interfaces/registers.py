"""The control registers. The RTL, the C header and the register table are all made from this."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from nullsteer.common.errors import InputError
from nullsteer.common.version import VERSION
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_words, settings_of
from nullsteer.spec.constraints import Constraint
from nullsteer.spec.design import Spec
from nullsteer.spec.spec_file import dumps

ADDRESS_BITS = 12  # one 4 KiB page, all of it decoded
WORD_BITS = 32
WORD_BYTES = WORD_BITS // 8
_IDENTITY = int.from_bytes(b"NSTR", "big")
_MAP_FORMAT = 1
_FORGETTING_START, _FORGETTING_STRIDE = 0x40, 0x10


class Access(Enum):
    CONSTANT = "constant"
    READ = "read"
    WRITE = "write"  # reads as 0
    READ_WRITE = "read, write"


@dataclass(frozen=True)
class Field:
    name: str
    meaning: str
    shift: int
    bits: int

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift


@dataclass(frozen=True)
class Register:
    """One bus word. `reset` is its value after a reset, and `bits` how many of its bits exist."""

    name: str
    address: int
    access: Access
    meaning: str
    fields: tuple[Field, ...] = ()
    reset: int = 0
    bits: int = WORD_BITS

    def mask(self, *names: str) -> int:
        """The word with all of these fields set."""
        masks = {field.name: field.mask for field in self.fields}
        return sum(masks[name] for name in names)


def _fields(bits: int, **meanings: str) -> tuple[Field, ...]:
    """Fields of one width, from bit 0 upwards."""
    return tuple(Field(*each, index * bits, bits) for index, each in enumerate(meanings.items()))


CONTROL = Register(
    "control",
    0x18,
    Access.WRITE,
    "Write 1 to a bit to issue its command",
    _fields(
        1,
        restart="Restart at the next snapshot of channel 0",
        begin_table="Start loading a table from its first word",
        commit_constraints="Switch to the loaded table, with a restart. Refused unless it is full",
        commit_forgetting="Switch to the written forgetting words, with a restart",
        clear_counts="Set the counts of snapshots and saturations to 0",
    ),
)
STATUS = Register(
    "status",
    0x1C,
    Access.READ,
    "Status flags",
    _fields(
        1,
        pending="A commit or a restart is waiting for a snapshot of channel 0",
        table_full="The whole table has been loaded",
        draining="Snapshots in flight may still need the previous table, so table writes will wait",
        refused="A write has received SLVERR since the last begin_table or clear_counts",
        saturated="The last result carried the saturation flag",
        steered="A loaded table is in use instead of the built-in one",
    ),
)
SNAPSHOTS = Register("snapshots", 0x20, Access.READ, "Snapshots accepted, modulo 2^32")
SATURATIONS = Register(
    "saturations", 0x24, Access.READ, "Results delivered with the saturation flag, modulo 2^32"
)
STEERED_AT = Register(
    "steered_at",
    0x28,
    Access.READ,
    "The number of snapshots before the one at which the last commit or restart took effect",
)
TABLE = Register("table", 0x2C, Access.WRITE, "Receives the coefficient table, one word per write")


def words_for(bits: int) -> int:
    return -(-bits // WORD_BITS)


def words_per_coefficient(spec: Spec) -> int:
    return words_for(formats_of(spec).register_bits)


def table_words(spec: Spec) -> int:
    return 2 * spec.reduced.coefficients.size * words_per_coefficient(spec)


def design_hash(spec: Spec) -> int:
    """32 bits that tell software whether it was made for this core."""
    digest = hashlib.sha256(f"{VERSION}\n{dumps(spec)}".encode()).digest()
    return int.from_bytes(digest[:WORD_BYTES], "big")


def forgetting_registers(spec: Spec) -> dict[str, list[Register]]:
    """Return, for each forgetting word, the registers that hold it, lowest bits first."""
    built_in = settings_of(spec).forgetting
    registers: dict[str, list[Register]] = {}
    for number, (name, meaning, bits, *_) in enumerate(forgetting_words(spec)):
        parts = _split(built_in[name], words_for(bits))
        registers[name] = [
            Register(
                f"{name}_{part}" if part else name,
                _FORGETTING_START + number * _FORGETTING_STRIDE + part * WORD_BYTES,
                Access.READ_WRITE,
                f"Shadow register for a forgetting word: {meaning}"
                + (f" (from bit {part * WORD_BITS})" if part else ""),
                reset=reset,
                bits=min(WORD_BITS, bits - part * WORD_BITS),
            )
            for part, reset in enumerate(parts)
        ]
    return registers


def register_map(spec: Spec) -> list[Register]:
    """Return every register of a steerable core, in address order."""
    major, minor, patch, *_ = map(int, re.findall(r"\d+", f"{VERSION}.0.0"))
    version = _fields(
        8,
        patch="The patch version",
        minor="The minor version",
        major="The major version",
        map_format="The version of this register map",
    )
    shape = _fields(
        8,
        sensors="The number of sensors",
        constraints="The number of constraints",
        beams="The number of beams",
        input_bits="The width of each of I and Q",
    )
    sizes = (spec.sensors, len(spec.constraints), spec.beams, spec.input_bits)
    constants = [
        ("id", '"NSTR" in ASCII', (), _IDENTITY),
        (
            "version",
            "The version of nullsteer that generated the core",
            version,
            _bytes(patch, minor, major, _MAP_FORMAT),
        ),
        ("design", "A hash of the spec and the version", (), design_hash(spec)),
        ("shape", "The size of the problem", shape, _bytes(*sizes)),
        ("channels", "The number of interleaved channels", (), spec.channels),
        ("table_words", "The number of bus words in the coefficient table", (), table_words(spec)),
    ]
    return [
        *(
            Register(name, index * WORD_BYTES, Access.CONSTANT, meaning, fields, value)
            for index, (name, meaning, fields, value) in enumerate(constants)
        ),
        *(CONTROL, STATUS, SNAPSHOTS, SATURATIONS, STEERED_AT, TABLE),
        *(register for parts in forgetting_registers(spec).values() for register in parts),
    ]


def register_writes(
    spec: Spec, constraints: Sequence[Constraint] | None = None, forgetting: float | None = None
) -> list[tuple[int, int]]:
    """Return the (address, word) writes that steer the core built from `spec`, in order.

    What is not given stays as it is; with neither, the core just restarts. The last write commits.
    Raises `InputError` for constraints or forgetting that the built core cannot hold.
    """
    if not spec.steerable:
        raise InputError('this core has no registers. Set control = "axi4-lite" in [hardware].')
    settings = settings_of(spec, constraints, forgetting)
    writes: list[tuple[int, int]] = []
    commands = []
    if constraints is not None:
        words = settings.coefficients >> formats_of(spec).register_drop
        halves = np.ascontiguousarray(words, "<i8").reshape(-1, 1).view("<u4")
        table = halves[:, : words_per_coefficient(spec)].ravel().tolist()
        writes.append((CONTROL.address, CONTROL.mask("begin_table")))
        writes += [(TABLE.address, word) for word in table]
        commands.append("commit_constraints")
    if forgetting is not None:
        for name, registers in forgetting_registers(spec).items():
            parts = _split(settings.forgetting[name], len(registers))
            writes += [(each.address, word) for each, word in zip(registers, parts, strict=True)]
        commands.append("commit_forgetting")
    return [*writes, (CONTROL.address, CONTROL.mask(*commands or ["restart"]))]


def _split(value: int, count: int) -> list[int]:
    return [(value >> (part * WORD_BITS)) % 2**WORD_BITS for part in range(count)]


def _bytes(*octets: int) -> int:
    return int.from_bytes(bytes(octets), "little")
