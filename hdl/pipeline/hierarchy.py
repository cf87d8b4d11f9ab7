"""The module hierarchy of the exported Verilog."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring


def add_submodule(m: Module, platform: Any, name: str, component: wiring.Component) -> None:
    """Add a component. When exported, it keeps its port names, and its docstring as a comment."""
    exports = hasattr(platform, "export_component")
    m.submodules[name] = platform.export_component(name, component) if exports else component
