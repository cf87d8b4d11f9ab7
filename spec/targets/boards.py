"""The boards. One that amaranth-boards knows, with a UART and two LEDs, takes one entry here."""

import importlib
import re
from dataclasses import dataclass
from typing import Any

from nullsteer.common import values
from nullsteer.common.errors import InputError


@dataclass(frozen=True)
class Board:
    name: str
    platform: str  # a class of amaranth-boards
    target: str  # with `part`, an entry of `TARGETS`
    part: str
    loader: str  # openFPGALoader's name for the board
    aliases: tuple[str, ...] = ()
    leds: tuple[int, ...] = (0, 1, 2)  # failed, passed, busy; with only two, both show busy
    buffer: int = 2048  # bytes of snapshots that may be on their way: one block RAM

    def new_platform(self) -> Any:
        module, name = self.platform.split(".")
        return getattr(importlib.import_module(f"amaranth_boards.{module}"), name)()


# fmt: off
BOARDS = (
    Board("ulx3s-85f", "ulx3s.ULX3S_85F_Platform", "ecp5", "LFE5U-85F", loader="ulx3s",
          aliases=("ulx3s", "ulx3s-85", "ulx3s-85k")),
    Board("icebreaker", "icebreaker.ICEBreakerPlatform", "ice40", "iCE40UP5K",
          loader="ice40_generic", leds=(0, 1), buffer=512),
    Board("arty-a7-35t", "arty_a7.ArtyA7_35Platform", "xc7", "XC7A35T", loader="arty_a7_35t",
          aliases=("arty", "arty-a7", "arty-a7-35")),
    Board("arty-a7-100t", "arty_a7.ArtyA7_100Platform", "xc7", "XC7A100T", loader="arty_a7_100t",
          aliases=("arty-a7-100",)),
)
# fmt: on


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())


def board_named(name: str) -> Board:
    """Find a board, whatever the case and the separators."""
    known = {each: board for board in BOARDS for each in (board.name, *board.aliases)}
    for each, board in known.items():
        if _plain(each) == _plain(str(name)):
            return board
    hint = values.suggestion(str(name), known)
    hint = f"{hint} " if hint.endswith("?") else ""
    names = ", ".join(board.name for board in BOARDS)
    raise InputError(f"the board {name!r} is unknown. {hint}Use one of: {names}.")
