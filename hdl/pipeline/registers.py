"""Registers, written so that the Verilog needs no `always @*`."""

from amaranth import Const, Module, Mux, Signal, Value

ALWAYS = Const(1)


def load(m: Module, target: Value, value: Value, enable: Value) -> None:
    """A register with an enable."""
    always = isinstance(enable, Const) and enable.value
    m.d.sync += target.eq(value if always else Mux(enable, value, target))


def flag(m: Module, target: Signal, sets: Value, clears: Value) -> None:
    """A register that stays set until it is cleared. Setting wins."""
    m.d.sync += target.eq(sets | (target & ~clears))


def delayed(
    m: Module, name: str, value: Value, reset: bool = True, enable: Value = ALWAYS
) -> Signal:
    """Return a new register that takes `value` in each enabled clock cycle."""
    register = Signal(value.shape(), name=name, reset_less=not reset)
    load(m, register, value, enable)
    return register


def with_reset(m: Module, name: str, value: Value, stages: int, enable: Value = ALWAYS) -> Value:
    """Delay a flag through registers that a reset clears, as those of a `Pipeline` are not."""
    for n in range(stages):
        value = delayed(m, f"{name}_d{n + 1}", value, enable=enable)
    return value
