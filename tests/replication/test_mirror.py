"""Which entries count, and what they do to a data directory."""

import asyncio
from contextlib import closing

import pytest

from gateway.domain.errors import UserError
from gateway.replication.chain import Chain, Entry, Kind, decode
from gateway.replication.mirror import Mirror
from gateway.store.disk import FileDisk
from gateway.store.membership import CHECKPOINT_FILE
from gateway.store.segment import OFFSET_BITS


def name(segment, day=20270104):
    return f"{segment:08d}-{day}.journal"


def claim(term, history="h", position=0):
    return Entry(Kind.CLAIM, history, term, 0, 0, position, "someone")


def data(term, index, offset, text, segment=1, whole=True, day=20270104):
    return Entry(Kind.BYTES, "h", term, index, 0, segment << OFFSET_BITS | offset, name(segment, day), text, whole)


def follow(directory, entries):
    """As one run of a standby would: take up at the mark, and read to the end."""
    with closing(FileDisk(directory)) as disk:
        mirror = Mirror(disk)
        for seq, entry in list(enumerate(entries, 1))[mirror.chain.seq :]:
            mirror.take(seq, entry)
        mirror.trim()
        asyncio.run(mirror.checkpoint())
    return {path.name: path.read_bytes() for path in directory.glob("*.journal")}


def test_a_deposed_leaders_pipelined_entry_lands_but_does_not_count(tmp_path):
    entries = [claim(1), data(1, 1, 0, b"aa"), claim(3), data(1, 2, 2, b"XX"), data(3, 1, 2, b"bb")]
    assert follow(tmp_path, entries) == {name(1): b"aabb"}


def test_an_entry_that_overtakes_a_lost_one_or_comes_twice_does_not_count(tmp_path):
    first, second = data(1, 1, 0, b"aa"), data(1, 2, 2, b"bb")
    assert follow(tmp_path, [claim(1), second]) == {}
    assert follow(tmp_path, [claim(1), second, first, first, second, second]) == {name(1): b"aabb"}


def test_a_claim_that_did_not_follow_what_its_claimant_read_does_not_count():
    chain = Chain()
    assert [chain.take(1, claim(1)), chain.take(2, claim(1, "rival"))] == [True, False]
    assert chain.history == "h"


@pytest.mark.parametrize("runs", [[6], [1, 2, 3, 4, 5, 6], [3, 6]])
def test_a_record_cut_short_is_dropped_by_the_next_term_wherever_the_standby_restarts(tmp_path, runs):
    entries = [claim(1), data(1, 1, 0, b"aa"), data(1, 2, 2, b"half a rec", whole=False), claim(4)]
    entries += [data(4, 1, 2, b"bb"), data(4, 2, 0, b"cc", segment=2)]
    assert [follow(tmp_path, entries[:upto]) for upto in runs][-1] == {name(1): b"aabb", name(2): b"cc"}


def test_a_claimant_does_not_take_its_own_unconfirmed_bytes_for_the_streams_half_record(tmp_path):
    entries = [claim(1), data(1, 1, 0, b"aa"), data(1, 2, 2, b"half", whole=False), claim(4)]
    follow(tmp_path, entries)
    (tmp_path / name(1)).write_bytes(b"aaOURS")
    assert follow(tmp_path, [*entries, claim(5)]) == {name(1): b"aa"}


def test_a_snapshot_cut_short_gives_way_to_one_of_another_day(tmp_path):
    entries = [claim(1), data(1, 1, 0, b"aa"), data(1, 2, 0, b"half", segment=2, whole=False), claim(4)]
    entries += [data(4, 1, 0, b"bb", segment=2, day=20270105)]
    assert follow(tmp_path, entries) == {name(1): b"aa", name(2, 20270105): b"bb"}


def test_a_former_leaders_unconfirmed_bytes_are_set_aside(tmp_path):
    entries = [claim(1), data(1, 1, 0, b"aa")]
    follow(tmp_path, entries)
    (tmp_path / name(1)).write_bytes(b"aabbLOST")
    (tmp_path / name(2)).write_bytes(b"ALSO LOST")
    assert follow(tmp_path, [*entries, data(1, 2, 2, b"bb"), claim(4), data(4, 1, 4, b"c")]) == {name(1): b"aabbc"}
    assert sorted(path.read_bytes() for path in tmp_path.glob("*.cut-at-*")) == [b"ALSO LOST", b"LOST"]


def test_a_disk_that_is_shorter_than_its_mark_is_copied_again(tmp_path):
    entries = [claim(1), data(1, 1, 0, b"aa"), data(1, 2, 2, b"bb")]
    follow(tmp_path, entries)
    (tmp_path / name(1)).write_bytes(b"a")
    assert follow(tmp_path, entries) == {name(1): b"aabb"}


def test_a_journal_from_elsewhere_is_left_as_it_is(tmp_path):
    (tmp_path / name(1)).write_bytes(b"mine")
    with pytest.raises(UserError, match="began from another journal"):
        follow(tmp_path, [claim(1), data(1, 1, 0, b"aa")])
    assert (tmp_path / name(1)).read_bytes() == b"mine"


def test_a_journal_changed_while_the_gateway_was_stopped_is_refused(tmp_path):
    follow(tmp_path, [claim(1), data(1, 1, 0, b"aa")])
    with closing(FileDisk(tmp_path)) as disk:
        Mirror(disk).close()
    (tmp_path / name(1)).write_bytes(b"aa and more")
    with pytest.raises(UserError, match="changed since the gateway stopped"):
        follow(tmp_path, [])


def test_a_damaged_mark_is_named(tmp_path):
    follow(tmp_path, [claim(1), data(1, 1, 0, b"aa")])
    (tmp_path / CHECKPOINT_FILE).write_text("{")
    with pytest.raises(UserError, match=f"{CHECKPOINT_FILE} is damaged"):
        follow(tmp_path, [])


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ([Entry(Kind.BEAT, "h", 1, 9, 0)], "has been removed"),
        ([claim(1, position=5)], "has been removed"),
        ([data(1, 5, 100, b"aa")], "has been removed"),
        ([claim(1), claim(2, "other")], "another journal"),
        ([claim(1), data(2, 1, 0, b"aa")], "has been lost"),
        ([claim(1), data(1, 1, 0, b"aa"), data(1, 2, 3, b"bb")], "are missing"),
        ([claim(1), data(1, 1, 0, b"aa"), data(1, 2, 0, b"bb", segment=3)], "are missing"),
        ([claim(1), Entry(Kind.BYTES, "h", 1, 1, 0, 1 << OFFSET_BITS, "notes.txt", b"a")], "not the name"),
    ],
)
def test_a_stream_that_is_not_whole_is_never_followed(tmp_path, entries, cause):
    with pytest.raises(UserError, match=cause):
        follow(tmp_path, entries)


def test_a_message_that_no_gateway_wrote_is_named():
    with pytest.raises(UserError, match="message 7 was not written"):
        decode(7, b"hello")
