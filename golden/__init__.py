"""The bit-exact model, the double-precision algorithm, and the analysis of their errors."""

from .error_analysis.bounds import perturbation_bounds
from .error_analysis.estimator import Estimator
from .exact import Exact
from .model import Model
from .results import Results

__all__ = ["Estimator", "Exact", "Model", "Results", "perturbation_bounds"]
