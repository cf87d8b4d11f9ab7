"""Tables in the manual whose rows are rewritten one at a time.

A table stands between `<!-- NAME -->` and `<!-- end -->`. The page owns its heading and the order
of its rows, and is the only store of its figures.
"""

from dataclasses import dataclass
from pathlib import Path

from nullsteer.common.files import write_text


@dataclass(frozen=True)
class Table:
    page: Path
    name: str
    keys: int = 1  # the leading columns that identify a row

    def _split(self) -> tuple[str, list[str], str]:
        """Return the page up to the first row, the rows, and the rest."""
        text = self.page.read_text(encoding="utf-8")
        rule = text.index("| --- |", text.index(f"<!-- {self.name} -->"))
        start, end = text.index("\n", rule) + 1, text.index("\n<!-- end -->", rule)
        return text[:start], text[start:end].splitlines(keepends=True), text[end:]

    def rows(self) -> list[list[str]]:
        return [[cell.strip() for cell in line.split("|")[1:-1]] for line in self._split()[1]]

    def put(self, *values: object) -> None:
        """Replace the row that has the same keys, or else add one at the end.

        Cells after the given ones stay as they are.
        """
        cells = [f"{each:,}" if isinstance(each, int) else str(each) for each in values]
        keys = [row[: self.keys] for row in self.rows()] + [cells[: self.keys]]
        before, lines, after = self._split()
        place = keys.index(keys[-1])
        cells += self.rows()[place][len(cells) :] if place < len(lines) else []
        lines[place : place + 1] = [f"| {' | '.join(cells)} |\n"]
        write_text(self.page, before + "".join(lines) + after)
