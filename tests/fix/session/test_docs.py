"""The tables of docs/sessions.md come from the code."""

from gateway.domain.clock import SECOND
from gateway.fix.session import gap, link, machine, outbound
from gateway.fix.session.disconnect import Disconnect
from gateway.store.index import RESEND_DAYS
from tests.support.generated_docs import assert_generated

MEANINGS = {
    "PEER_LOGOUT": ("in answer", "The peer logged out"),
    "CONNECTION_LOST": ("no", "The connection closed or was reset"),
    "HEARTBEAT_TIMEOUT": ("no", "Nothing followed a TestRequest"),
    "SEQUENCE_TOO_LOW": ("yes", "MsgSeqNum was below the one expected, without PossDupFlag. The text gives both"),
    "RESEND_FAILED": ("yes", "Repeated ResendRequests did not bring the missing message"),
    "RESEND_FLOOD": ("yes", "Too many of the peer's ResendRequests were waiting"),
    "PROTOCOL_ERROR": ("yes", "A wrong BeginString, CompID or SendingTime, no MsgSeqNum, or a second Logon"),
    "GARBLED": ("once logged on", "Too many garbled messages in a row, or one in place of the Logon"),
    "MESSAGE_TOO_LARGE": ("once logged on", "A message was above `gateway.max_message_bytes`"),
    "TOO_MANY_BYTES": ("once logged on", "The session sent more than [`max_bytes_per_s`](limits.md#message-rate)"),
    "SLOW_CONSUMER": ("no", "The peer did not read what it was sent"),
    "ROLLOVER": ("yes", "The session's `rollover` time came"),
    "SHUTDOWN": ("once logged on", "The gateway is stopping"),
    "SESSION_REMOVED": ("yes", "A reload removed the session"),
    "JOURNAL_FAILED": ("no", "The journal cannot be written, so nothing can be sent"),
    "FEED_REFUSED": ("yes", "The feed rejected the gateway's subscription"),
    "FEED_LAG": ("yes", "The gateway stayed too far behind the feed"),
    "FEED_GAP": ("yes", "A message of the feed was gap-filled or had to be rejected, so its quotes are in doubt"),
    "LOGON_TIMEOUT": ("no", "No Logon came in time"),
    "TLS_HANDSHAKE": ("no", "The TLS handshake failed or stalled"),
    "BAD_LOGON": ("once authenticated", "The first message was not a valid Logon, or the peer refused the gateway's"),
    "UNKNOWN_SESSION": ("no", "No session has these CompIDs"),
    "ALREADY_LOGGED_ON": ("no", "The session has another connection, which stays"),
    "NOT_AUTHORIZED": ("no", "A wrong username, password, certificate name or address"),
    "TOO_MANY_CONNECTIONS": ("no", "It was the oldest of too many connections that had not logged on"),
}


def test_every_disconnect_reason_is_explained():
    rows = (f"| `{reason}` | {' | '.join(MEANINGS[reason])} |" for reason in Disconnect)
    table = "\n".join(("| Reason | Logout sent | Cause |", "|---|---|---|", *rows))
    assert_generated("docs/sessions.md", "disconnects", table)


def test_the_limits_are_the_codes():
    table = f"""
| What | Limit | Beyond it |
|---|---|---|
| HeartBtInt | 1 to {machine.MAX_HEARTBEAT_S:,} s | `BAD_LOGON` |
| Garbled messages in a row | {machine.MAX_GARBLED} | `GARBLED` |
| Messages held behind a gap | {gap.MAX_QUEUED:,}, or {gap.MAX_QUEUED_BYTES >> 20} MiB | Dropped, and requested again |
| Our ResendRequests with no progress | {gap.MAX_REQUESTS} | `RESEND_FAILED` |
| The peer's ResendRequests waiting | {link.MAX_REPLAYS} | `RESEND_FLOOD` |
| Output waiting, and not shrinking over half a second | {link.MAX_UNREAD_BYTES >> 20} MiB | `SLOW_CONSUMER` |
| Output waiting, with none of it read | {link.MAX_UNREAD_TIME // SECOND} s | `SLOW_CONSUMER` |
| How far back a resend reaches | The last reset, within {RESEND_DAYS} trading days | Gap fill |
| Reports carried over a reset at once | {outbound.CARRIED_AT_ONCE} | The rest wait, for {RESEND_DAYS} trading days |
| Wait for the answer to our Logon | {machine.LOGON_WAIT // SECOND} s | `LOGON_TIMEOUT` |
| Wait for the answer to our Logout | {machine.LOGOUT_WAIT // SECOND} s | The connection is closed |
"""
    assert_generated("docs/sessions.md", "limits", table)
