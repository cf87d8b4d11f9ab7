"""Short names for the types of NumPy arrays."""

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex128]
Reals = NDArray[np.float64]
Flags = NDArray[np.bool_]
