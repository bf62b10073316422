"""An order's capacity, from whichever fields its broker spells it in."""

from collections.abc import Iterator, Mapping
from typing import Final

from gateway.domain.errors import Refusal
from gateway.domain.reasons import Reason
from gateway.domain.terms import CAPACITIES
from gateway.fix.codec import tags
from gateway.fix.dialect.order_fields import label

# Each value gives the capacities that it can go with. The first is what it means by itself.
_STOCK: Final = {b"A": "CUBMNJ", b"I": "CU", b"G": "FJMN", b"P": "FJMN", b"R": "FJMN", b"W": "BJMN"}
SPELLINGS: Final[dict[int, dict[bytes, str]]] = {
    tags.CAPACITY: {capacity.encode(): capacity for capacity in CAPACITIES} | _STOCK,
    tags.ORDER_CAPACITY: _STOCK,
    tags.ORDER_RESTRICTIONS: {b"5": "M", b"6": "N"},
    204: {b"0": "CUB", b"1": "FBJMN", b"2": "B", b"8": "U"},
    581: {b"1": "CUB", b"2": "FBJMN", b"3": "FMN", b"4": "FMN", b"6": "FBJMN", b"7": "FMN", b"8": "J"},
    582: {b"1": "FJMN", b"2": "FMN", b"3": "BJMN", b"4": "CUB"},
    1815: {b"1": "C", b"2": "U", b"3": "B", b"4": "B", b"5": "F", b"6": "M", b"7": "N"},
}
# Exchanges differ over which kind of market maker, or joint back office, these mean. So another field must say.
UNSETTLED: Final = {204: {b"3": "MN", b"4": "MN", b"5": "MN", b"7": "J"}}


def read_capacity(fields: Mapping[int, bytes], otherwise: str) -> str:
    """One that some field means and all the others allow. For a replace, `otherwise` is kept if they all allow it."""
    said = list(_said(fields))
    candidates = [otherwise] if otherwise else []
    candidates += [allowed[0] for tag, value, allowed in said if value not in UNSETTLED.get(tag, ())] if said else ["C"]
    for capacity in candidates:
        if all(capacity in allowed for _, _, allowed in said):
            return capacity
    written = " and ".join(f"{tag}={value.decode()}" for tag, value, _ in said)
    why = "contradict each other" if len(said) > 1 else "means different things at different exchanges; add 47"
    raise Refusal(Reason.INVALID_ORDER, f"the capacity is unclear: {written} {why}")


def _said(fields: Mapping[int, bytes]) -> Iterator[tuple[int, bytes, str]]:
    for tag, spellings in SPELLINGS.items():
        value = fields.get(tag)
        if value is None:
            continue
        if tag == tags.ORDER_RESTRICTIONS:  # a list, whose other values say nothing of the capacity
            yield from ((tag, each, allowed) for each, allowed in spellings.items() if each in value)
        elif allowed := spellings.get(value) or UNSETTLED.get(tag, {}).get(value, ""):
            yield tag, value, allowed
        else:
            choices = b", ".join(spellings).decode()
            raise Refusal(Reason.INVALID_ORDER, f"the capacity in {label(tag)} must be one of {choices}")
