"""What each architecture adds to the package. Its text is in NAME.md.j2 and NAME.h.j2."""

from collections.abc import Sequence
from typing import Any, Protocol, cast

from nullsteer.spec import Spec
from nullsteer.spec.architectures import own_module

FEWEST_BEATS = 8  # in a part of the testbench


class PackageParts(Protocol):
    def template_values(self, spec: Spec) -> dict[str, Any]: ...

    def table_order(
        self, problem: Spec, beam: int, sources: list[int]
    ) -> tuple[Sequence[int], list[int]]:
        """Return the order of a beam's rows of S in its table, and the source of each there."""

    def vector_lengths(self, spec: Spec, most: int) -> tuple[int, int, int]:
        """Return the beats in each part of the testbench. The first part is cut last."""

    def filling_beats(self, spec: Spec) -> int:
        """Return the beats after a restart whose outputs are zero."""


def package_parts(spec: Spec) -> PackageParts:
    return cast(PackageParts, own_module(__name__, spec))
