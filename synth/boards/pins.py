"""Joins the top level to a board's UART and LEDs."""

from typing import Any

from amaranth import Elaboratable, Module
from amaranth.lib import io

from nullsteer.hdl.board.top import BoardTop


class Pins(Elaboratable):
    """`leds` is as in `Board`. The platform supplies the clock and the reset."""

    def __init__(self, top: BoardTop, leds: tuple[int, ...]) -> None:
        self._top, self._leds = top, leds

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.top = top = self._top
        uart = platform.request("uart", 0, dir="-")
        m.submodules.rx = rx = io.Buffer("i", uart.rx)
        m.submodules.tx = tx = io.Buffer("o", uart.tx)
        m.d.comb += [top.rx.eq(rx.i), tx.o.eq(top.tx)]
        lights = [top.failed, top.passed, top.busy]
        if len(self._leds) == 2:
            lights = [top.failed | top.busy, top.passed | top.busy]
        for number, light in zip(self._leds, lights, strict=True):
            led = io.Buffer("o", platform.request("led", number, dir="-"))
            m.submodules[f"led_{number}"] = led
            m.d.comb += led.o.eq(light)
        return m
