"""One item's widgets side by side: redrawn in place on a terminal, else printed once a scene."""

import os
import shutil
from collections.abc import Mapping, Sequence
from typing import TextIO

from swingd.neighbor import Neighbor

ROWS = 5
_NAME_WIDTH = 17
_COLUMN_WIDTH = 26  # three of them fit 80 columns
_BOLD, _DIM, _GREEN, _CYAN = "1", "2", "32", "36"


class Screen:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        terminal = stream.isatty() and os.environ.get("TERM") != "dumb"
        # A line that wraps would throw off the count of lines to redraw.
        self._live = terminal and shutil.get_terminal_size().columns >= 80
        self._colored = terminal and not os.environ.get("NO_COLOR")
        self._drawn_lines = 0
        self._ranks_before: dict[tuple[str, str], dict[str, int]] = {}  # by item and widget

    def say(self, text: str) -> None:
        print(text, file=self._stream, flush=True)

    def heading(self, text: str) -> None:
        self.say("\n" + self._styled(text, _BOLD))

    def draw(
        self, item: str, lists: Mapping[str, Sequence[Neighbor]], caption: str, *, final: bool
    ) -> None:
        """`+` marks a neighbor that is new since the last final drawing, `^` one that rose."""
        if not (final or self._live):
            return
        columns = [self._column(item, title, neighbors) for title, neighbors in lists.items()]
        rows = ((" " + "".join(row)).rstrip() for row in zip(*columns, strict=True))
        lines = ["", f"   On the page of the {self._styled(item, _BOLD)}:", *rows, ""]
        lines.append(self._styled(f"   {caption}", _DIM))
        if self._live:
            back = f"\x1b[{self._drawn_lines}A" if self._drawn_lines else ""
            self.say(back + "\n".join(f"{line}\x1b[K" for line in lines))
        else:
            self.say("\n".join(lines))
        self._drawn_lines = 0 if final else len(lines)
        if final:
            self._ranks_before |= {
                (item, title): {
                    neighbor.item: rank for rank, neighbor in enumerate(neighbors[:ROWS])
                }
                for title, neighbors in lists.items()
            }

    def _column(self, item: str, title: str, neighbors: Sequence[Neighbor]) -> list[str]:
        cells = [(f"  {title}", _BOLD), ("  " + "-" * (_COLUMN_WIDTH - 4), _DIM)]
        for rank, (other, score) in enumerate(neighbors[:ROWS]):
            mark, style = self._movement(self._ranks_before.get((item, title)), other, rank)
            decimals = 2 if score < 10 else 0
            cells.append((f"{mark} {other:<{_NAME_WIDTH}}{score:5.{decimals}f}", style))
        if not neighbors:
            cells.append(("  (no list yet)", _DIM))
        cells += [("", "")] * (ROWS + 2 - len(cells))
        return [self._styled(text.ljust(_COLUMN_WIDTH), style) for text, style in cells]

    def _movement(self, before: dict[str, int] | None, neighbor: str, rank: int) -> tuple[str, str]:
        if before is None:
            return " ", ""
        if neighbor not in before:
            return "+", _GREEN
        return ("^", _CYAN) if rank < before[neighbor] else (" ", "")

    def _styled(self, text: str, style: str) -> str:
        return f"\x1b[{style}m{text}\x1b[0m" if style and self._colored else text
