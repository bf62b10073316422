"""Telling the operator of quotes that the feed has left in doubt, without letting it flood the log."""

from typing import Final

from gateway.domain.clock import SECOND
from gateway.domain.note import Note, printable
from gateway.domain.update import EVERYTHING, Update
from gateway.engine.ports import Step

_LINES: Final = 10
_SPELL: Final = 10 * SECOND


class Voids:
    def __init__(self, step: Step) -> None:
        self._step = step
        self.count = 0
        self._spell_began = 0
        self._lines = 0

    def tell(self, voids: list[Update]) -> None:
        """Empties the list."""
        now = self._step.now
        if not 0 <= now - self._spell_began < _SPELL:
            self._spell_began, self._lines = now, 0
        for update in voids[: max(_LINES - self._lines, 0)]:
            self._lines += 1
            name = update.symbol
            effect = (
                "every quote is void" if name == EVERYTHING else f"{printable(name)} is void" if name else "ignored"
            )
            more = "; any more in these ten seconds are only counted" if self._lines == _LINES else ""
            text = f"{update.why or 'a price could not be read'}: {effect}{more}"
            self._step.notes.append(Note("feed", "unreadable", text, warning=True))
        self.count += len(voids)
        voids.clear()
