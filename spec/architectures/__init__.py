"""The architectures: the ways in which the last stage of a core finds and applies its weights.

An architecture is registered here and nowhere else. Each layer has a module of its name, which is
imported on first use. CONTRIBUTING.md lists them. A filter bank has the same modules, because it
takes the place of an architecture, and holds one inside.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from nullsteer.spec.stages import front_stages
from nullsteer.spec.stages.base import Stage

from .base import Architecture

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec

ARCHITECTURES = {"inline": "Inline", "lookaside": "Lookaside"}  # each with its class
_AROUND_ANOTHER = {"filterbank": "Banked"}


def own_module(package: str, spec: "Spec") -> Any:
    """Return the module of the spec's architecture in a package, such as "nullsteer.hdl"."""
    return import_module(f"{package}.{_outermost(spec)}")


def _outermost(spec: "Spec") -> str:
    return "filterbank" if spec.filterbank else spec.architecture


def architecture_of(spec: "Spec") -> Architecture:
    name = (ARCHITECTURES | _AROUND_ANOTHER)[_outermost(spec)]
    kind: type[Architecture] = getattr(own_module(__name__, spec), name)
    return kind(spec, front_stages(spec)[1])


def chain_of(spec: "Spec") -> list[Stage]:
    """Return every stage of a core, from its input port to its output port."""
    return [*front_stages(spec)[0], architecture_of(spec)]
