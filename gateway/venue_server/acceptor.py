"""A node whose peers all dial in, and may all subscribe to its market data."""

from msgspec.structs import replace

from gateway.config.settings import SessionSettings
from gateway.core.logons import AllowedLogon
from gateway.core.node import Node
from gateway.core.profiles import accepted_profile
from gateway.domain.note import printable
from gateway.domain.reasons import Reason
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.session.disconnect import Disconnect
from gateway.fix.session.machine import Session
from gateway.venue_server.publisher import Publisher


class Acceptor(Node):
    """It is the application behind each of its sessions."""

    publisher: Publisher

    def begin_stopping(self, now: int) -> None:
        with self.turn(now):
            self.stopping = True
            why = f"{self.settings.comp_id} is stopping"
            self.logons.refuse_all(Disconnect.SHUTDOWN, why)
            for session in self.sessions.values():
                session.logout(Disconnect.SHUTDOWN, why)

    @property
    def drained(self) -> bool:
        return not (self.holding_output or any(session.link for session in self.sessions.values()))

    def on_up(self, session: Session) -> None:
        pass

    def on_down(self, session: Session) -> None:
        self.publisher.forget(session)

    def on_message(self, session: Session, message: Message) -> None:
        if message.type == msgtypes.MARKET_DATA_REQUEST:
            self.publisher.request(session, message)
        elif message.type == msgtypes.SECURITY_STATUS_REQUEST:
            self.publisher.tell_status(session, message)
        elif message.type in (msgtypes.REJECT, msgtypes.BUSINESS_REJECT):
            seq, text = (printable(message.fields.get(tag, b"")) for tag in (tags.REF_SEQ_NUM, tags.TEXT))
            session.note("reject", f"the peer refused message {seq}: {text}", warning=True)
        elif message.type != msgtypes.HEARTBEAT:
            session.reject_business(message, Reason.UNSUPPORTED, "Unsupported Message Type")

    def _add_session(self, settings: SessionSettings, journalled: bool = True) -> Session:
        profile = accepted_profile(self.settings, settings)
        if not journalled:
            profile = replace(profile, journalled=False, reset_on_logon=True, keeps_undelivered=False)
        session = self.sessions[settings.comp_id] = Session(profile, self.step, self)
        return session

    def _allow_logon(self, settings: SessionSettings, journalled: bool = True) -> None:
        self.logons.allowed[settings.comp_id.encode()] = AllowedLogon.of(
            self._add_session(settings, journalled), settings
        )
