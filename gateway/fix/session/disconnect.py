"""Why a connection ended: the same word in the log, the metric and the Logout."""

from enum import StrEnum, auto


class Disconnect(StrEnum):
    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[str]) -> str:
        return name

    PEER_LOGOUT = auto()
    CONNECTION_LOST = auto()
    HEARTBEAT_TIMEOUT = auto()
    SEQUENCE_TOO_LOW = auto()
    RESEND_FAILED = auto()
    RESEND_FLOOD = auto()
    PROTOCOL_ERROR = auto()
    GARBLED = auto()
    MESSAGE_TOO_LARGE = auto()
    TOO_MANY_BYTES = auto()
    SLOW_CONSUMER = auto()
    ROLLOVER = auto()
    SHUTDOWN = auto()
    SESSION_REMOVED = auto()
    JOURNAL_FAILED = auto()
    FEED_REFUSED = auto()
    FEED_LAG = auto()
    FEED_GAP = auto()
    # Before a logon is accepted:
    LOGON_TIMEOUT = auto()
    TLS_HANDSHAKE = auto()
    BAD_LOGON = auto()
    UNKNOWN_SESSION = auto()
    ALREADY_LOGGED_ON = auto()
    NOT_AUTHORIZED = auto()
    TOO_MANY_CONNECTIONS = auto()
