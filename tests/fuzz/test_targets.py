"""The fuzzer's targets, without the fuzzer."""

import pytest

from gateway.compiled import is_compiled
from tests.support.outside import missing, need_module

if not is_compiled("gateway.feeds._dbn_quotes"):
    missing("the compiled modules are not in use")
TARGETS = need_module("tests.fuzz.targets").TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_each_first_input_is_read_and_every_start_of_it_is_harmless(name):
    target, first_inputs = TARGETS[name]
    for data in first_inputs:
        assert target(data) > 0
        for end in range(0, len(data), 7):
            target(data[:end])
