"""The demo's page: a timeline in columns, wrapped to the terminal, in colour where there is one."""

import re
import textwrap
import time
from typing import Final

from rich.console import Console
from rich.text import Text

_NARROWEST: Final = 60
_WIDEST: Final = 120
_COLUMNS: Final = ((6, " TIME"), (12, "NBBO"), (2, "ID"), (7, "FROM"))
_INDENT: Final = sum(width + 1 for width, _ in _COLUMNS)
_STYLES: Final = {"feed": "blue", "broker": "bold", "gateway": "bold yellow", "report": "green"}
_GLUE: Final = "\0"
# A sum, a quote, or a price with its name is never split across lines.
_UNBROKEN: Final = re.compile(r"(?<=[\de]) [-+x=] (?=\d|none)|(?<=[a-zO]) (?=\d+\.\d\d\b|none x)|(?<=last) ")


class Timeline:
    def __init__(self) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._width = min(max(self._console.width, _NARROWEST), _WIDEST)
        self._began = time.monotonic()

    def paragraph(self, text: str, style: str = "") -> None:
        for line in _wrap(text, self._width) or [""]:
            self._console.print(line, style=style)

    def entry(self, label: str, value: str) -> None:
        """Not wrapped, so that a link or a command can be copied whole."""
        self._console.print(Text.assemble((f"  {label:<9}", "dim"), value))

    def header(self) -> None:
        self._began = time.monotonic()
        self._console.print(" ".join(f"{name:<{width}}" for width, name in _COLUMNS) + " WHAT HAPPENS", style="dim")

    def scene(self, title: str) -> None:
        self._console.print()
        self.paragraph(title, "bold cyan")
        self._console.print("-" * self._width, style="dim")

    def row(self, nbbo: str, order: str, source: str, text: str, bad: bool = False) -> None:
        style = "red" if bad else _STYLES[source]
        cells = (f"{time.monotonic() - self._began:4.1f}s", nbbo, order, source)
        lead = Text()
        for (width, _), cell, cell_style in zip(_COLUMNS, cells, ("dim", "", "bold", style), strict=True):
            lead.append(f"{cell:<{width}} ", cell_style)
        for line in _wrap(text, self._width - _INDENT, "  "):
            self._console.print(Text.assemble(lead, (line, style)))
            lead = Text(" " * _INDENT)

    def detail(self, text: str) -> None:
        for line in _wrap(text, self._width - _INDENT - 2, "  "):
            self._console.print(" " * (_INDENT + 2) + line)

    def item(self, mark: str, text: str, style: str = "") -> None:
        for number, line in enumerate(_wrap(text, self._width - 6)):
            self._console.print(f"{'' if number else mark:>5} {line}", style=style)


def _wrap(text: str, width: int, hang: str = "") -> list[str]:
    glued = _UNBROKEN.sub(lambda match: match[0].replace(" ", _GLUE), text)
    lines = textwrap.wrap(glued, width, subsequent_indent=hang, break_on_hyphens=False, break_long_words=False)
    return [line.replace(_GLUE, " ") for line in lines]
