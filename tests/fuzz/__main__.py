"""Fuzz one target with libFuzzer, through Atheris. `make fuzz` builds what this needs and runs each in turn."""

import sys
from pathlib import Path

import atheris

from tests.fuzz.targets import TARGETS

name, *options = sys.argv[1:]
target, first_inputs = TARGETS[name]
corpus = Path("corpus", name)
corpus.mkdir(parents=True, exist_ok=True)
for number, data in enumerate(first_inputs):
    (corpus / f"first-{number}").write_bytes(data)
atheris.Setup([sys.argv[0], str(corpus), *options], target)
atheris.Fuzz()
