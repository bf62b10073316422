"""The compiled encoder writes what the Python one does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import msgpack

from gateway.store import format2
from tests.simulator.world import World
from tests.store.journals import disk_of, files_in
from tests.store.make_fixture import FIXTURES, every_record
from tests.support.outside import need_module

compiled = need_module("gateway.store._packing")
EDGES = [size + step for size in (0, 16, 32, 128, 256, 65_536) for step in (-1, 0, 1) if size + step >= 0]


def assert_alike(records):
    assert records
    for record in records:
        assert format2.decode(compiled.encode(record)) == format2.decode(format2.encode(record)) == record


@pytest.mark.parametrize("name", ["external", "built-in", "rare"])
def test_the_fixtures_records(name):
    assert_alike(every_record(disk_of(files_in(FIXTURES / "v1" / name))))


@pytest.mark.parametrize("seed", range(8))
def test_the_simulators_records(seed):
    world = World(seed)
    world.run()
    assert_alike(every_record(world.disk))


@pytest.mark.parametrize("size", EDGES)
def test_each_width_of_length(size):
    values = [b"x" * size, "x" * size, [0] * size, dict.fromkeys(range(size)), size, size << 16, size << 47, -size]
    assert compiled.encode(values) == msgpack.encode(values)


@settings(derandomize=True, database=None, deadline=None)
@given(st.recursive(st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary() | st.booleans() | st.dates(), st.lists))
def test_any_plain_value(value):
    assert compiled.encode(value) == msgpack.encode(value)


def test_a_number_that_does_not_fit_is_refused():
    with pytest.raises(OverflowError):
        compiled.encode(2**64)
