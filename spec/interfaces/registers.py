"""The control registers. The RTL, the C header and the register table are all made from this."""

import hashlib
import re
from dataclasses import dataclass, replace
from enum import Enum

from nullsteer.common.version import VERSION
from nullsteer.spec.architectures import architecture_of
from nullsteer.spec.arithmetic.formats import formats_of
from nullsteer.spec.arithmetic.settings import forgetting_words, settings_of
from nullsteer.spec.design import Spec
from nullsteer.spec.lookaside.formats import LOADING_FRACTION_BITS
from nullsteer.spec.lookaside.gain_limit import LIMIT_BITS, LIMIT_FRACTION_BITS, limit_word
from nullsteer.spec.lookaside.tables import loading_bits, loading_word
from nullsteer.spec.spec_file import dumps

ADDRESS_BITS = 12  # one 4 KiB page, all of it decoded
WORD_BITS = 32
WORD_BYTES = WORD_BITS // 8
_IDENTITY = int.from_bytes(b"NSTR", "big")
_MAP_FORMAT = 1
_FORGETTING_START, _FORGETTING_STRIDE, _LOADING_START, _GAIN_LIMIT = 0x40, 0x10, 0x70, 0x78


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

    @property
    def all_fields(self) -> tuple[Field, ...]:
        """The fields, or one that is the whole register."""
        return self.fields or (Field("value", self.meaning, 0, self.bits),)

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
    "The number of snapshots before the one at which a command last restarted adaptation",
)
TABLE = Register("table", 0x2C, Access.WRITE, "Receives the coefficient table, one word per write")

# A look-aside core has the same registers, of which two have more bits, and three of its own.
LOOKASIDE_CONTROL = replace(
    CONTROL,
    fields=_fields(
        1,
        restart=CONTROL.fields[0].meaning,
        begin_table="Start loading a table for the selected beam. Refused if it does not exist",
        commit_constraints="Solve for the loaded table from now on. Refused unless it is full",
        commit_forgetting=CONTROL.fields[3].meaning,
        clear_counts=CONTROL.fields[4].meaning,
        commit_weights="Hold the weights that the loaded table has. Refused unless it is full",
        commit_loading="Solve with the written loading from now on",
        lock_weights="Keep the weights in use for reading, starting from their first word",
    ),
)
LOOKASIDE_STATUS = replace(
    STATUS,
    fields=_fields(
        1,
        pending="A commit or a restart has not yet reached the weights in use, or a block's end",
        table_full=STATUS.fields[1].meaning,
        draining="Always 0, because a table write never waits",
        refused=STATUS.fields[3].meaning,
        saturated=STATUS.fields[4].meaning,
        steered="The solver has started on a loaded table, for at least one beam",
    ),
)
BEAM = Register("beam", 0x30, Access.READ_WRITE, "The beam that begin_table is for", bits=8)
WEIGHTS = Register("weights", 0x34, Access.READ, "Gives the locked weights, one word per read")
WEIGHT_SETS = Register("weight_sets", 0x38, Access.READ, "Sets of weights switched in, modulo 2^32")
# A core with a noise gain limit has this register, and that of `gain_limit_register`.
LOADINGS = Register(
    "loadings", 0x3C, Access.READ, "Gives the loading behind the locked weights, one word per read"
)


def words_for(bits: int) -> int:
    return -(-bits // WORD_BITS)


def words_per_coefficient(spec: Spec) -> int:
    return words_for(formats_of(spec).register_bits)


def table_words(spec: Spec) -> int:
    """Return the length of the table: the whole of an inline core's, or else that of one beam."""
    return spec.per_bin.parts * architecture_of(spec).table_numbers * words_per_coefficient(spec)


def design_hash(spec: Spec, version: str = "0.1.0") -> int:
    """32 bits that tell software whether it was made for this core.

    Its `version` stays that of the first register map, which every later core still has.
    """
    digest = hashlib.sha256(f"{version}\n{dumps(spec.whole)}".encode()).digest()
    return int.from_bytes(digest[:WORD_BYTES], "big")


def forgetting_registers(spec: Spec) -> dict[str, list[Register]]:
    """Return, for each forgetting word, the registers that hold it, lowest bits first."""
    built_in = settings_of(spec).forgetting
    return {
        name: _shadow_registers(
            name,
            _FORGETTING_START + number * _FORGETTING_STRIDE,
            f"a forgetting word: {meaning}",
            bits,
            built_in[name],
        )
        for number, (name, meaning, bits, *_) in enumerate(forgetting_words(spec))
    }


def loading_registers(spec: Spec) -> list[Register]:
    """Return the registers for a look-aside core's loading, lowest bits first."""
    meaning = f"the diagonal loading, in input LSBs rms with {LOADING_FRACTION_BITS} fraction bits"
    word = loading_word(spec, spec.loading)
    return _shadow_registers("loading", _LOADING_START, meaning, loading_bits(spec), word)


def gain_limit_register(spec: Spec) -> Register:
    assert spec.max_noise_gain_db is not None
    meaning = (
        f"the noise gain limit G, as 1 / sqrt(G - 1) with {LIMIT_FRACTION_BITS} fraction bits. "
        "commit_loading applies it"
    )
    word = limit_word(spec.max_noise_gain_db)
    return _shadow_registers("gain_limit", _GAIN_LIMIT, meaning, LIMIT_BITS, word)[0]


def _shadow_registers(name: str, start: int, meaning: str, bits: int, word: int) -> list[Register]:
    return [
        Register(
            f"{name}_{part}" if part else name,
            start + part * WORD_BYTES,
            Access.READ_WRITE,
            f"Shadow register for {meaning}" + (f" (from bit {part * WORD_BITS})" if part else ""),
            reset=reset,
            bits=min(WORD_BITS, bits - part * WORD_BITS),
        )
        for part, reset in enumerate(split_word(word, words_for(bits)))
    ]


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
        constraints="The number of constraint rows",
        beams="The number of beams",
        input_bits="The width of a sample" if spec.whole.real else "The width of each of I and Q",
    )
    own = architecture_of(spec)
    sizes = (spec.sensors, own.table_rows, spec.beams, spec.whole.input_bits)
    constants = [
        ("id", '"NSTR" in ASCII', (), _IDENTITY),
        (
            "version",
            "The version of nullsteer that generated the core",
            version,
            _bytes(patch, minor, major, _MAP_FORMAT),
        ),
        ("design", "A hash of the spec", (), design_hash(spec)),
        ("shape", "The size of the problem", shape, _bytes(*sizes)),
        ("channels", "The number of interleaved channels, or of bins", (), spec.per_bin.channels),
        ("table_words", "The number of bus words in the coefficient table", (), table_words(spec)),
    ]
    others = [
        own.control,
        own.status,
        SNAPSHOTS,
        SATURATIONS,
        STEERED_AT,
        TABLE,
        *own.own_registers,
    ]
    others += [register for parts in forgetting_registers(spec).values() for register in parts]
    return [
        *(
            Register(name, index * WORD_BYTES, Access.CONSTANT, meaning, fields, value)
            for index, (name, meaning, fields, value) in enumerate(constants)
        ),
        *sorted(others, key=lambda register: register.address),
    ]


def split_word(value: int, count: int) -> list[int]:
    return [(value >> (part * WORD_BITS)) % 2**WORD_BITS for part in range(count)]


def _bytes(*octets: int) -> int:
    return int.from_bytes(bytes(octets), "little")
