"""What one step hands to the journal. format2.py says how it is written."""

from msgspec import Struct

from gateway.domain.note import Note
from gateway.engine.facts import Changes
from gateway.fix.session.history import SessionFact
from gateway.rules.parameters import ClassTable
from gateway.venue.resting import Resting


class VenueChanges(Struct):
    next_id: int
    orders: list[Resting]


class ConfigFact(Struct, array_like=True):
    """Stored as it is, by position, so a new field goes last and has a default."""

    version: int
    digest: str
    text: str  # the file's settings as JSON, without secrets
    classes: ClassTable  # with inheritance and defaults worked out


class Record(Struct):
    """One step, whole or not at all. A snapshot is a Record too: of everything that is open."""

    time: int
    sessions: list[SessionFact] = []
    notes: list[Note] = []
    engine: Changes | None = None
    venue: VenueChanges | None = None
    config: ConfigFact | None = None
