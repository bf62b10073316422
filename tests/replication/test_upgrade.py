"""From the first release, run from the repository's own history, to this one, under QuickFIX order flow."""

import json
import subprocess
from contextlib import ExitStack

import pytest

from tests.replication.cluster import Cluster, Member
from tests.support.outside import ROOT, missing, need_program
from tests.support.processes import gateway
from tests.support.quickfix_flow import OrderFlow

RELEASE = "89db87d"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The environment in which `gateway` is that release."""
    folder = tmp_path_factory.mktemp("release")
    archive = subprocess.run([need_program("git"), "archive", RELEASE, "gateway"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        missing(f"this checkout's history lacks {RELEASE}")
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def formats(member):
    return [data[8] for _, data in sorted(member.journal.items())]


def first_decision(member, cl_ord_id):
    done = gateway("explain", "--config", member.config, cl_ord_id, "--json")
    assert done.returncode == 0, done.stderr
    return json.dumps(json.loads(done.stdout)["matches"][0])


def test_a_directory_that_the_release_was_killed_over_opens_whole(tmp_path, released):
    with Member(tmp_path, "a") as a, OrderFlow(tmp_path, [a.port], seed=3) as flow:
        a.configure([], flow.tables()).start(released)
        flow.wait_until_flowing(200)
        a.server.kill()
        assert formats(a) == [1]
        a.start()
        flow.wait_until_flowing(50)
        totals = flow.finish()
        assert formats(a) == [1, 2]
        assert totals["steps"] and totals["elected"] and totals["fills"]
        name = next(report[11] for report in flow.broker.received if report.get(58, "").startswith("WIDE_MARKET"))
        assert "WIDE_MARKET" in first_decision(a, name)


@pytest.mark.parametrize("how", ["kill", "handover"])
def test_a_new_standby_takes_over_from_the_release(tmp_path, released, how):
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(tmp_path))
        old, new = (stack.enter_context(Member(tmp_path, name)) for name in ("old", "new"))
        flow = stack.enter_context(OrderFlow(tmp_path, [old.port, new.port], seed=4))
        for member in (old, new):
            member.configure(cluster.urls, flow.tables())
        old.start(released).wait_until_ready()
        new.start().wait_until_standing_by()
        flow.wait_until_flowing(100)
        assert formats(new) == [1]
        if how == "handover":
            assert old.post("/api/handover")[0] == 200
        else:
            old.server.kill()
        new.wait_until_ready()
        flow.wait_until_flowing(50)
        old.server.kill()
        old.start().wait_until_standing_by()  # upgraded in its turn
        assert flow.finish()["fills"]
        assert formats(new) == [1, 2]
