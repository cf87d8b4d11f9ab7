"""What every stage of a core declares."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from nullsteer.spec.design import Spec


class Stream(NamedTuple):
    """What passes from one stage to the next for each snapshot."""

    numbers: int
    bits: int  # of a real or an imaginary part


class Stage(ABC):
    def __init__(self, spec: "Spec", source: Stream) -> None:
        self.spec, self.input = spec, source

    @property
    @abstractmethod
    def output(self) -> Stream: ...

    @property
    def delay(self) -> int:
        """The snapshots by which the wanted signal leaves later than it arrives."""
        return 0


class FrontStage(Stage):
    """A stage between the input port and the beamformer. `name` is that of its modules."""

    name: str

    @property
    @abstractmethod
    def wanted(self) -> bool:
        """Whether the spec asks for this stage."""

    @property
    def memory(self) -> int:
        """The earlier snapshots of a channel on which the output depends."""
        return 0
