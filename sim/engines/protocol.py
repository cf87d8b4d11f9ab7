"""The promises of the stream ports, checked on a driver's log."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nullsteer.spec import NullsteerError

from .script import ACCEPTED, LAST, TAKEN, VALID, Records, Script

_TLAST, _RESTART = 1, 2  # in the flags of a beat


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
    _check_count(taken, len(accepted))
    beats = script.beats[: len(taken)]

    waited = taken - beats["stall"] - accepted[: len(taken)]
    unhindered = np.cumsum(beats["stall"]) == beats["stall"]
    for n in np.flatnonzero((waited < latency) | (unhindered & (waited > latency)))[:1]:
        raise ProtocolError(
            taken[n],
            f"snapshot {first + n} took {waited[n]} clock cycles, but the latency is {latency}",
        )
    _check_rate(script, accepted, period, first)
    _check_last(transfers, beats["flags"], first)
    if len(taken) < len(script.beats) and not script.then_reset:
        _stopped(log, first + len(taken), len(taken) < len(accepted))
    return transfers


def check_blocks(
    script: Script, log: Records, period: int, latency: int, first: int, earlier: NDArray[np.uint8]
) -> Transfers:
    """Do the same for a core with blocks, which still has beats with the flags `earlier`.

    It promises its rate and its latency only for whole blocks.
    """
    transfers, given = Transfers.of(log), script.beats["flags"]
    accepted, taken = transfers.accepted, transfers.taken
    _check_steady(log)
    _check_count(taken, len(earlier) + len(accepted))
    flags = np.append(earlier, given)
    _check_last(transfers, flags[: len(taken)], first - len(earlier))
    if not ((given[:-1] & _TLAST).any() or (given[1:] & _RESTART).any()):
        _check_rate(script, accepted, period, first)
        waited = taken[len(earlier) :] - accepted[: max(0, len(taken) - len(earlier))]
        paused = script.beats["gap"].any() or script.beats["stall"].any()
        for n in np.flatnonzero((waited > latency) & (not paused))[:1]:
            fault = f"took {waited[n]} clock cycles, but the latency is at most {latency}"
            raise ProtocolError(accepted[n] + latency, f"snapshot {first + n} {fault}")
    if not script.then_reset:
        if len(accepted) < len(given):
            _stopped(log, first + len(accepted), False)
        if (flags[len(taken) :] & _TLAST).any():
            _stopped(log, first - len(earlier) + len(taken), True)
    return transfers


def _check_count(taken: NDArray[np.int64], inputs: int) -> None:
    if len(taken) > inputs:
        raise ProtocolError(taken[inputs], "the core output a result without an input snapshot")


def _check_rate(script: Script, accepted: NDArray[np.int64], period: int, first: int) -> None:
    apart = np.diff(accepted)
    due = (script.beats["gap"][1 : len(accepted)] // period + 1) * period
    for n in np.flatnonzero((apart != due) & ~script.beats["stall"].any())[:1]:
        raise ProtocolError(
            accepted[n + 1],
            f"snapshot {first + n + 1} was accepted {apart[n]} clock cycles after the "
            f"previous one, not {due[n]}",
        )


def _check_last(transfers: Transfers, flags: NDArray[np.uint8], first: int) -> None:
    last = transfers.results["flags"] & LAST != 0
    for n in np.flatnonzero(last != (flags & _TLAST != 0))[:1]:
        fault = f"snapshot {first + n} came out with tlast = {last[n]:d}"
        raise ProtocolError(transfers.taken[n], fault)


def _stopped(log: Records, snapshot: int, was_accepted: bool) -> None:
    fault = "never came out" if was_accepted else "was never accepted"
    clock = log["clock"][-1] if len(log) else 0
    raise ProtocolError(clock, f"the core stopped: snapshot {snapshot} {fault}")


def _check_steady(log: Records) -> None:
    waiting = np.flatnonzero((log["flags"][:-1] & VALID != 0) & (log["moves"][:-1] & TAKEN == 0))
    before, after = log[waiting], log[waiting + 1]
    changed = before["flags"] != after["flags"]
    for field in ("user", "data"):
        changed |= (before[field] != after[field]).any(axis=1)
    for clock in after["clock"][changed][:1]:
        raise ProtocolError(clock, "a result changed or was withdrawn while it waited for tready")
