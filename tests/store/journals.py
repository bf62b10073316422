"""What the journal's tests share."""

from gateway.store.journal import Journal
from gateway.store.memory_disk import MemoryDisk
from gateway.store.segment import Scan
from tests.support.rig import Rig

GTC = {59: 1}


def disk_of(files):
    disk = MemoryDisk()
    disk.files = {name: bytearray(data) for name, data in files.items()}
    disk.sync()
    return disk


def files_in(directory):
    return {path.name: path.read_bytes() for path in sorted(directory.glob("*.journal"))}


def save(files, directory):
    directory.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (directory / name).write_bytes(data)


def offsets(disk, name):
    return [offset for offset, _ in Scan(disk, name)]


def quoted_rig(*arguments, **keywords):
    rig = Rig(*arguments, **keywords)
    rig.quote("2.00", "2.10")
    return rig


def open_orders(files):
    return sorted(order.terms.cl_ord_id.decode() for order in Journal(disk_of(files)).state.engine.orders.values())


def start_on(rig, files):
    """Start the rig's gateway again, on these files, with nobody connected."""
    rig.disk = disk_of(files)
    rig.restart(connect=False)


def ask_for_resend(peer, first):
    """The application messages that come."""
    peer.take()
    peer.send("2", {7: first, 16: 0})
    return peer.take()
