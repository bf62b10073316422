"""A write that was cut short is dropped. Any other damage stops the start, and says where it is."""

import re

import pytest

from gateway.domain.errors import UserError
from gateway.store.disk import FileDisk
from gateway.store.journal import Journal
from gateway.store.recovery import Recovery
from gateway.store.segment import HEADER, JournalDamaged
from tests.store.journals import disk_of, offsets, open_orders, quoted_rig, save, start_on
from tests.support.processes import gateway

TAILS = pytest.mark.parametrize("zeros", [False, True], ids=["cut", "zero-filled"])


def orders_until(rig, enough):
    names = []
    while not enough():
        names.append(f"A{len(names):02d}")
        rig.broker.order(names[-1], "buy", 1, "2.05")
    return names


@pytest.fixture
def just_rolled():
    """Three segments, of which the last holds only its head."""
    rig = quoted_rig(segment_bytes=1)
    return rig, orders_until(rig, lambda: len(rig.disk.files) == 3)


@pytest.fixture
def files(just_rolled):
    rig, _ = just_rolled
    for name in ("Y", "Z"):
        rig.broker.order(name, "buy", 1, "2.05")
    assert len(rig.disk.files) == 3
    return rig.disk.files


def torn(data, at, zeros):
    return data[:at] + bytes(len(data) - at + 100 if zeros else 0)


def refusal(files, kind=JournalDamaged):
    disk = disk_of(files)
    with pytest.raises(kind) as raised:
        Journal(disk)
    assert disk.files == files, "a journal that is refused must be left as it was"
    return str(raised.value)


@TAILS
def test_a_last_record_cut_at_any_byte_is_dropped_whole(files, zeros):
    last = max(files)
    start, before = offsets(disk_of(files), last)[-1], [name for name in open_orders(files) if name != "Z"]
    for at in range(start + (not zeros), len(files[last])):
        disk = disk_of(files | {last: torn(files[last], at, zeros)})
        assert "unfinished write" in Journal(disk).state.notes[0].text
        assert disk.files == files | {last: files[last][:start]}
    assert open_orders(disk.files) == before


@TAILS
def test_a_new_segment_cut_at_any_byte_of_its_head_is_dropped_and_nothing_is_lost(just_rolled, zeros):
    rig, names = just_rolled
    files, last = rig.disk.files, max(rig.disk.files)
    for at in range(len(files[last])):
        disk = disk_of(files | {last: torn(files[last], at, zeros)})
        assert len(Journal(disk).state.engine.orders) == len(names)
        assert last not in disk.files
    start_on(rig, files | {last: torn(files[last], 40, zeros)})
    rig.connect_all()
    rig.quote("2.00", "2.10")
    rig.working("NEXT", "buy", 1, "2.05")
    assert open_orders(rig.disk.files) == [*names, "NEXT"]
    assert rig.notes("journal")[0].subject == last


def test_the_very_first_write_may_be_cut_too():
    files = quoted_rig().disk.files
    [(name, data)] = files.items()
    for at in range(offsets(disk_of(files), name)[2]):
        assert Journal(disk_of({name: data[:at]})).segments == {}


def test_zeros_after_a_whole_record_cost_nothing(files):
    last = max(files)
    assert open_orders(files | {last: files[last] + bytes(5 << 20)}) == open_orders(files)


def test_a_flipped_bit_at_any_byte_stops_the_start_and_names_the_record(files):
    for name, data in files.items():
        starts = [0, *offsets(disk_of(files), name)]
        for at in range(len(data)):
            damaged = bytearray(data)
            damaged[at] ^= 2 << at % 7
            message = refusal(files | {name: damaged}, UserError)
            if not len(HEADER) - 4 <= at < len(HEADER):
                assert message.startswith(
                    f"{name}: the journal is damaged at byte {max(s for s in starts if s <= at)}:"
                )


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_a_blanked_record_with_good_ones_after_it_is_not_taken_for_the_end(files, filler):
    last = max(files)
    start, end = offsets(disk_of(files), last)[-2:]
    damaged = files[last][:start] + filler * (end - start) + files[last][end:]
    assert f"at byte {start}" in refusal(files | {last: damaged})


@pytest.mark.parametrize("short_by", [0, 1], ids=["between records", "within one"])
def test_an_earlier_segment_that_has_lost_its_end_is_refused(files, short_by):
    first = min(files)
    end = offsets(disk_of(files), first)[-1]
    assert f"{first}: the journal is damaged at byte {end}" in refusal(files | {first: files[first][: end + short_by]})


@pytest.mark.parametrize("number", [1, 2])
def test_a_missing_segment_is_named(files, number):
    del files[sorted(files)[number - 1]]
    assert f"{number:08d}-*.journal is missing" in refusal(files, UserError)


def test_a_lone_later_segment_without_its_snapshot_is_not_a_fresh_start(files):
    last = max(files)
    assert "snapshot is incomplete" in refusal({last: files[last][:30]})


def test_two_files_with_one_number_are_refused(files):
    assert "same number" in refusal(files | {"00000003-20200101.journal": files[max(files)]}, UserError)


def test_a_later_format_is_refused_by_its_number(files):
    last = max(files)
    files[last][8] = 3
    assert "has journal format 3, and this release reads up to 2" in refusal(files, UserError)


def test_reading_without_repair_changes_nothing(files):
    del files[max(files)][-5:]
    disk = disk_of(files)
    assert Recovery(disk, repair=False).state.notes
    assert disk.files == files


def test_a_segment_removed_under_a_running_gateway_is_named_when_it_is_needed(files, tmp_path):
    save(files, tmp_path)
    journal = Journal(FileDisk(tmp_path, writable=False))
    (tmp_path / min(files)).unlink()
    with pytest.raises(UserError, match=f"{min(files)} is needed"):
        journal.sent("BROKER1", 1)


def test_gateway_run_exits_2_with_the_file_and_the_byte(files, tmp_path):
    files[min(files)][100] ^= 1
    save(files, tmp_path / "var")
    config = tmp_path / "gateway.toml"
    config.write_text('[gateway]\ncomp_id = "GATEWAY"\nlisten = "127.0.0.1:0"\n[[sessions]]\ncomp_id = "BROKER1"\n')
    result = gateway("run", "--config", config)
    assert result.returncode == 2
    assert re.fullmatch(rf"gateway: \S+/var/{min(files)}: the journal is damaged at byte \d+: .*\n", result.stderr)
