"""The fields that the gateway carries to the backend without acting on them. An order keeps them as FIX bytes."""

from collections.abc import Callable, Iterable
from typing import Final

from msgspec import Struct

from gateway.domain.errors import Refusal
from gateway.domain.note import printable
from gateway.domain.price import parse_noisy_quantity
from gateway.domain.reasons import Reason
from gateway.domain.terms import Terms
from gateway.fix.codec import pairs, tags
from gateway.fix.dialect.order_fields import BY_TAG, FORWARDED, HARMLESS, REFUSED, label

Pairs = list[tuple[int, bytes]]

MAX_FORWARDED: Final = 2048
ALL_OR_NONE: Final = b"G"
_CUSTOMER_ACCOUNT, _CLEARING_FIRM = b"24", b"4"  # PartyRole (452)
# How FIX 4.2 spells a party. The first role of each tag is the one that it becomes in 4.4.
_TAGS_BY_ROLE: Final = {b"1": 76, b"3": 109, _CLEARING_FIRM: 439, b"14": 439, b"38": 440, b"83": 440}
_ROLES_BY_TAG: Final = {tag: role for role, tag in reversed(_TAGS_BY_ROLE.items())}
_PEOPLE_AND_SYSTEMS: Final = frozenset(b"11 12 16 36 37 44 53 55 76".split())
_ACCOUNT_SUB_IDS: Final = (None, b"10", b"15", b"26")  # PartySubIDType (803)
_VENUE_INSTRUCTIONS: Final = frozenset(b"f G B E F".split())  # it never crosses or adjusts an order anyway


class Reading(Struct, frozen=True):
    """How one session's orders are read."""

    custom_tags: frozenset[int] = frozenset()
    fix44: bool = False
    backend_fix44: bool = False
    on_unknown: Callable[[int], None] | None = None  # told of each tag that the table lacks


class Forwarded:
    """Fields, whole groups and parties, each of which a replace either states again or keeps."""

    def __init__(self, found: Iterable[tuple[int, bytes]] = ()) -> None:
        self.fields: dict[int, Pairs] = {}  # by tag, or by a group's count tag
        self.parties: dict[bytes, list[Pairs]] = {}  # by role
        entries: list[Pairs] = []
        for tag, value in found:
            key = (BY_TAG[tag].group if tag in BY_TAG else 0) or tag
            if key != tags.NO_PARTY_IDS:
                self.fields.setdefault(key, []).append((tag, value))
            elif tag == tags.PARTY_ID:
                entries.append([(tag, value)])
            elif tag != tags.NO_PARTY_IDS:
                if not entries:
                    raise _invalid(f"{label(tag)} comes before any PartyID (448)")
                entries[-1].append((tag, value))
        for entry in entries:
            roles = [value for tag, value in entry if tag == tags.PARTY_ROLE]
            if len(roles) > 1:
                raise _invalid("a party has two roles (452); each must begin with its PartyID (448)")
            self.parties.setdefault(b"".join(roles).lstrip(b"0"), []).append(entry)

    @classmethod
    def of(cls, terms: Terms) -> "Forwarded":
        return cls(pairs(terms.forwarded))

    def __bytes__(self) -> bytes:
        entries = [entry for _, role in sorted(self.parties.items()) for entry in role]
        counted = [[(tags.NO_PARTY_IDS, b"%d" % len(entries))], *entries] if entries else []
        parts = [part for _, part in sorted(self.fields.items()) if part] + counted
        written = b"".join(b"%d=%b\x01" % field for part in parts for field in part)
        if len(written) > MAX_FORWARDED:
            raise _invalid(f"the fields to forward are longer than {MAX_FORWARDED} bytes")
        return written

    def get(self, tag: int) -> bytes:
        part = self.fields.get(tag)
        return part[0][1] if part else b""

    def set(self, tag: int, value: bytes) -> None:
        """An empty value takes away what the order had."""
        self.fields[tag] = [(tag, value)] if value else []

    def keep(self, other: "Forwarded") -> None:
        """Take from `other` whatever is not stated here."""
        self.fields, self.parties = other.fields | self.fields, other.parties | self.parties

    def take_account(self, stated: bytes | None) -> bytes | None:
        """The account, from tag 1, the customer account party or a lone allocation."""
        names = [entry[0][1] for entry in self.parties.pop(_CUSTOMER_ACCOUNT, ())]
        names = [stated, *names] if stated else names
        if len({name.strip().upper() for name in names}) > 1:
            raise _invalid("Account (1) and the parties of role 24 name different accounts")
        allocated = [value for tag, value in self.fields.get(tags.NO_ALLOCS, ()) if tag == tags.ALLOC_ACCOUNT]
        return names[0] if names else allocated[0] if len(allocated) == 1 else stated

    def spell_parties(self, reading: Reading) -> None:
        """As the backend's version of FIX has them."""
        if not reading.backend_fix44:
            self._flatten_parties()
        elif not reading.fix44:
            for tag, role in _ROLES_BY_TAG.items():
                if role not in self.parties and (name := self.get(tag)):
                    del self.fields[tag]
                    self.parties[role] = [
                        [(tags.PARTY_ID, name), (tags.PARTY_ID_SOURCE, b"D"), (tags.PARTY_ROLE, role)]
                    ]

    def _flatten_parties(self) -> None:
        """A role that FIX 4.2 cannot spell stays a party, unless it only names a person or a system."""
        for role in list(self.parties):
            if role in _PEOPLE_AND_SYSTEMS:
                del self.parties[role]
            elif role in _TAGS_BY_ROLE:
                for entry in self.parties.pop(role):
                    self._agree(_TAGS_BY_ROLE[role], entry[0][1])
                    detail = dict(reversed(entry))
                    is_account = role == _CLEARING_FIRM and detail.get(tags.PARTY_SUB_ID_TYPE) in _ACCOUNT_SUB_IDS
                    if is_account and tags.PARTY_SUB_ID in detail:
                        self._agree(tags.CLEARING_ACCOUNT, detail[tags.PARTY_SUB_ID])

    def _agree(self, tag: int, name: bytes) -> None:
        if self.get(tag) not in (b"", name):
            raise _invalid(f"the parties give two values for {label(tag)}")
        self.set(tag, name)


def screen(found: Pairs, reading: Reading) -> Forwarded:
    """Put each field to the table. Raises Refusal, or returns those to forward. It passes over listed tags."""
    forwarded, seen = [], dict[int, bytes]()
    for tag, value in found:
        rule = BY_TAG.get(tag)
        if tag in reading.custom_tags or (rule is not None and rule.treatment is HARMLESS):
            continue
        if rule is None:
            if reading.on_unknown is not None:
                reading.on_unknown(tag)
        elif rule.treatment is REFUSED:
            if not rule.is_idle(value):
                raise _invalid(f"{label(tag)} is refused. {rule.says}")
        elif tag in seen and not rule.group:
            if seen[tag] != value:
                raise _invalid(f"{label(tag)} comes twice, with different values")
        else:
            seen[tag] = value
            forwarded += [(tag, value)] * (rule.treatment is FORWARDED)
    return Forwarded(forwarded)


def venue_conditions(terms: Terms) -> tuple[int, bool]:
    """The minimum quantity, and whether it is all or none. Raises Refusal for what the built-in venue cannot honour."""
    min_qty, all_or_none = 0, False
    for tag, value in pairs(terms.forwarded + terms.custom):
        if tag == tags.EXEC_INST:
            all_or_none = ALL_OR_NONE in value
            is_honoured = _VENUE_INSTRUCTIONS.issuperset(value.split())
        else:
            min_qty = parse_noisy_quantity(value) if tag == tags.MIN_QTY else min_qty
            is_honoured = tag not in BY_TAG or BY_TAG[tag].is_idle(value)
        if not is_honoured:
            raise _invalid(f"the built-in venue cannot honour {label(tag)} of {printable(value, 20)}")
    return min_qty, all_or_none


def _invalid(detail: str) -> Refusal:
    return Refusal(Reason.INVALID_ORDER, detail)
