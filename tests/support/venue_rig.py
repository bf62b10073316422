"""The venue's node in virtual time, with the rig's scripted peers as its members."""

from gateway.store.journal import Journal
from gateway.venue_server.node import VenueNode
from tests.support.rig import Rig


class VenueRig(Rig):
    """`broker` and `other` are logged on. The peers address the node as GATEWAY, so that is the venue's CompID."""

    def __init__(self, tables="", version="FIX.4.2", **keywords):
        other = f'[[sessions]]\ncomp_id = "OTHER"\nfix = "{version}"\ncancel_on_disconnect = "none"\n'
        self.other = None
        super().__init__(other + tables, venue=None, feed=None, version=version, **keywords)
        self.other = self.add_broker("OTHER", version)

    def start(self):
        self.gateway = VenueNode(self.config, Journal(self.disk, self.segment_bytes), self.now, [self.records.append])

    def connect_all(self):
        for peer in filter(None, (self.broker, self.other)):
            peer.logon()


def subscribe(peer, *symbols, name="R", kind=1):
    entries = [(55, symbol) for symbol in symbols]
    peer.send("V", [(262, name), (263, kind), (264, 1), (267, 1), (269, 0), (146, len(entries)), *entries])


def entries(message):
    """Of a W or an X: (bid, offer or trade; price; size), with no price where a side has gone."""
    found = []
    for tag, value in message.pairs:
        if tag == 269:
            found.append((("bid", "offer", "trade")[int(value)],))
        elif tag in (270, 271):
            found[-1] += (value,)
    return found
