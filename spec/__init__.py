"""The description of a beamformer, from which the model and the hardware are both made."""

from nullsteer.common.errors import InputError, NullsteerError

from .arithmetic.precision import Precision
from .design import Spec
from .filterbank.settings import Filterbank
from .interfaces.host_access import register_writes
from .problem.constraints import Constraint
from .spec_file import dumps, load, loads

__all__ = [
    "Constraint",
    "Filterbank",
    "InputError",
    "NullsteerError",
    "Precision",
    "Spec",
    "dumps",
    "load",
    "loads",
    "register_writes",
]
