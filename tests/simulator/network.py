"""Virtual time, and connections that delay, split and lose bytes."""

import heapq
from itertools import count

from gateway.fix.codec import Decoder, pairs

MILLISECOND = 10**6
SECOND = 10**9


class Crash(BaseException):
    """The gateway's process dies here."""


class Clock:
    def __init__(self, now):
        self.now = now
        self._events = []
        self._order = count()

    def at(self, when, action):
        heapq.heappush(self._events, (when, next(self._order), action))

    def after(self, delay, action):
        self.at(self.now + int(delay), action)

    @property
    def next_event(self):
        return self._events[0][0] if self._events else 2**63

    def pop(self):
        when, _, action = heapq.heappop(self._events)
        self.now = max(self.now, when)
        return action


class Wire:
    """A connection between a peer and one life of the gateway. It is the gateway's transport, and is tapped."""

    def __init__(self, world, peer):
        self.world, self.peer = world, peer
        self.gateway = world.gateway
        self.link = None
        self.open = True
        self.resend_asked = False
        self._taps = {"sent": Decoder(1 << 20), "delivered": Decoder(1 << 20)}
        self._arrives = {"peer": 0, "gateway": 0}

    def write(self, data):
        self.world.maybe_crash_while_sending()
        for kind, fields, _ in self._tap("sent", data):
            self.resend_asked |= kind == "2"
            self.world.promises.on_sent(self.peer, kind, fields)
        self._carry("peer", data, lambda part: self.peer.receive(self, part))

    def unsent(self):
        return 0

    def close(self):
        self._later("peer", self.cut)

    def to_gateway(self, data):
        self._carry("gateway", data, self._deliver)

    def cut(self):
        """What is in flight is lost, and each end finds out in its own time."""
        if self.open:
            self.open = False
            self.world.on_cut()
            self.world.clock.after(self.world.latency(), lambda: self.peer.lost(self))
            self.world.clock.after(self.world.latency(), lambda: self._call(self.gateway.closed))

    def _deliver(self, data):
        if self.world.gateway is self.gateway and self.link is not None and self.link.ended is None:
            for message in self._tap("delivered", data):
                self.world.promises.on_delivered(self.peer, *message)
            self._call(self.gateway.receive, data)

    def _tap(self, direction, data):
        for message in self._taps[direction].feed(data):
            fields = [(tag, value.decode()) for tag, value in pairs(message.raw)]
            yield message.type.decode(), dict(fields), fields

    def _call(self, method, *arguments):
        if self.world.gateway is self.gateway and self.link is not None:
            method(self.link, *arguments, self.world.clock.now)

    def _carry(self, end, data, deliver):
        random = self.world.random
        split = random.randrange(len(data)) if random.random() < 0.1 else 0
        for part in filter(None, (data[:split], data[split:])):
            self._later(end, lambda part=part: deliver(part))

    def _later(self, end, action):
        self._arrives[end] = max(self._arrives[end], self.world.clock.now + self.world.latency())
        self.world.clock.at(self._arrives[end], lambda: self.open and action())
