"""The OSI symbol behind each of Databento's instrument ids."""

from collections.abc import Container

from gateway.market.table import Shortcut


class Names:
    def __init__(self, most: int) -> None:
        self._most = most
        self._symbols: dict[int, bytes] = {}

    def get(self, instrument: int) -> bytes:
        """Empty if it has none."""
        return self._symbols.get(instrument, b"")

    def put(self, instrument: int, symbol: bytes) -> None:
        """An empty symbol takes its name away. Beyond `most`, a new instrument gets none."""
        self._symbols.pop(instrument, None)
        if symbol and len(self._symbols) < self._most:
            self._symbols[instrument] = symbol

    def take_quotes(
        self, shortcut: Shortcut, data: bytes, at: int, held: Container[bytes], until: int
    ) -> tuple[int, int]:
        """The compiled twin takes plain quotes from `at`, up to one that is of a `held` series or later than `until`.

        Returns where it stopped, and the time of the last that it took. This one leaves them all to the Translator.
        """
        return at, 0
