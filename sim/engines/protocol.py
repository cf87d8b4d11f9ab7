"""The promises of the stream ports, checked on a driver's log."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import NullsteerError

from .script import ACCEPTED, LAST, TAKEN, VALID, Records, Script


class ProtocolError(NullsteerError):
    """The core broke a rule of its ports at `clock`."""

    def __init__(self, clock: int, fault: str) -> None:
        super().__init__(f"{fault}.")
        self.clock = int(clock)


@dataclass(frozen=True, eq=False)
class Transfers:
    """The clock at which each snapshot was accepted, and the event in which each result left."""

    accepted: NDArray[np.int64]
    results: Records

    @classmethod
    def of(cls, log: Records) -> "Transfers":
        return cls(log["clock"][log["moves"] & ACCEPTED != 0], log[log["moves"] & TAKEN != 0])

    @property
    def taken(self) -> NDArray[np.int64]:
        return self.results["clock"]


def check(script: Script, log: Records, period: int, latency: int, first: int) -> Transfers:
    """Return the log's transfers, or raise `ProtocolError`. Snapshots count from `first`."""
    transfers = Transfers.of(log)
    accepted, taken = transfers.accepted, transfers.taken
    _check_steady(log)
    if len(taken) > len(accepted):
        raise ProtocolError(
            taken[len(accepted)], "the core output a result without an input snapshot"
        )
    beats = script.beats[: len(taken)]

    waited = taken - beats["stall"] - accepted[: len(taken)]
    unhindered = np.cumsum(beats["stall"]) == beats["stall"]
    for n in np.flatnonzero((waited < latency) | (unhindered & (waited > latency)))[:1]:
        raise ProtocolError(
            taken[n],
            f"snapshot {first + n} took {waited[n]} clock cycles, but the latency is {latency}",
        )
    if not script.beats["stall"].any():
        apart = np.diff(accepted)
        due = (script.beats["gap"][1 : len(accepted)] // period + 1) * period
        for n in np.flatnonzero(apart != due)[:1]:
            raise ProtocolError(
                accepted[n + 1],
                f"snapshot {first + n + 1} was accepted {apart[n]} clock cycles after the "
                f"previous one, not {due[n]}",
            )
    last = transfers.results["flags"] & LAST != 0
    for n in np.flatnonzero(last != (beats["flags"] & 1 != 0))[:1]:
        raise ProtocolError(taken[n], f"snapshot {first + n} came out with tlast = {last[n]:d}")

    if len(taken) < len(script.beats) and not script.then_reset:
        fault = "never came out" if len(taken) < len(accepted) else "was never accepted"
        raise ProtocolError(
            log["clock"][-1] if len(log) else 0,
            f"the core stopped: snapshot {first + len(taken)} {fault}",
        )
    return transfers


def _check_steady(log: Records) -> None:
    waiting = np.flatnonzero((log["flags"][:-1] & VALID != 0) & (log["moves"][:-1] & TAKEN == 0))
    before, after = log[waiting], log[waiting + 1]
    changed = before["flags"] != after["flags"]
    for field in ("user", "data"):
        changed |= (before[field] != after[field]).any(axis=1)
    for clock in after["clock"][changed][:1]:
        raise ProtocolError(clock, "a result changed or was withdrawn while it waited for tready")
