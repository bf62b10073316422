"""Compiled and interpreted, the gateway writes the same journal."""

import os
import subprocess
import sys

from tests.support.outside import ROOT, missing

JOURNALS = """
import hashlib, logging
from gateway.compiled import COPIES_IN_USE
from gateway.store import format2, journal
from tests.simulator.world import World
journal.encode = format2.encode  # its compiled twin spells the same record in other bytes
logging.disable()
print(COPIES_IN_USE)
for seed in range(1000, 1040):
    (world := World(seed)).run()
    print(seed, hashlib.sha256(b"".join(world.disk.files.values())).hexdigest())
"""


def test_forty_seeds_keep_the_promises_and_write_the_same_bytes_either_way():
    settings = [os.environ | {"GATEWAY_CODEC": codec, "PYTHONHASHSEED": "0"} for codec in ("", "portable")]
    runs = [
        subprocess.run([sys.executable, "-c", JOURNALS], cwd=ROOT, env=each, capture_output=True, text=True)
        for each in settings
    ]
    assert [run.stderr for run in runs if run.returncode] == []
    (is_compiled, *ours), (is_portable_compiled, *theirs) = (run.stdout.splitlines() for run in runs)
    if is_compiled != "True":
        missing("the engine has not been compiled from its present source")
    assert is_portable_compiled == "False" and len(ours) == 40 and ours == theirs
