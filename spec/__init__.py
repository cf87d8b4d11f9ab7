"""The description of a beamformer, from which the model and the hardware are both made."""

from .design import Constraint, Precision, Spec
from .errors import InputError, NullsteerError
from .registers import register_writes
from .spec_file import dumps, load, loads

__all__ = [
    "Constraint",
    "InputError",
    "NullsteerError",
    "Precision",
    "Spec",
    "dumps",
    "load",
    "loads",
    "register_writes",
]
