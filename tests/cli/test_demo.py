"""`gateway demo`, as a newcomer runs it."""

import re
import shlex
import signal
import subprocess
import sys

from tests.support.processes import Server, environment, gateway, http


def patched(statements, *arguments, folder):
    program = f"{statements}\nfrom gateway.cli.main import main\nmain()"
    options = {"env": environment({"TMPDIR": str(folder)}), "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", program, "demo", *arguments], text=True, **options)


def test_the_story_plays_out_within_80_columns_and_leaves_nothing_behind(tmp_path):
    result = gateway("demo", env={"COLUMNS": "80", "TMPDIR": str(tmp_path)}, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert result.stdout.isascii()
    assert "\x1b" not in result.stdout
    words = " ".join(result.stdout.split())
    for phrase in (
        "WIDE_MARKET: working at 2.30, NBBO 1.95 x 3.75",
        "1.95 + 0.80 x 1.80 = 3.39",
        "DRILL_THROUGH: working at 2.50",
        "it would have paid 3.75",
        "NO_BID_CONVERTED: working at 0.01",
        "NO_BID:",
        "NO_OFFER:",
        *(f"{name} is excluded" for name in ("ISO", "IOC", "FOK", "bulk", "capacity M", "capacity N")),
    ):
        assert phrase in words
    assert not list(tmp_path.iterdir())


def test_it_fails_if_the_gateway_does_not_protect_the_order(tmp_path):
    sabotage = (
        "import gateway.rules.protections as p, gateway.demo.stage as s\np.is_wide = lambda *_: False\ns.ANSWER_S = 1"
    )
    with patched(sabotage, folder=tmp_path) as process:
        out, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "did not play out" in err
    assert "Every scene" not in out


def test_serve_prints_addresses_that_work_and_stops_on_ctrl_c(tmp_path):
    env = {"GATEWAY_ADMIN_TOKEN": "", "TMPDIR": str(tmp_path)}
    with Server(tmp_path / "log", "demo", "--serve", "--quiet", env=env) as server:
        log = server.wait_for_log("#token=").log
        port, token = re.search(r"http://127\.0\.0\.1:(\d+)/#token=(\S+)", log).groups()
        assert len(token) >= 32
        assert "Rule 21.17" not in log
        assert "gateway_" in http(port, "/metrics")[1]
        sent = gateway(*shlex.split(re.search(r"gateway (send .*)", log)[1]), "--wait", 0)
        assert " accepted" in sent.stdout or " rejected" in sent.stdout  # as the market stands just then
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_serve_starts_afresh_when_its_journal_is_full(tmp_path):
    with patched(
        "import gateway.demo.host as d\nd.MAX_JOURNAL_BYTES = 9000", "--serve", "--quiet", folder=tmp_path
    ) as process:
        try:
            restarts = (line for line in process.stdout if "started afresh" in line)
            assert next(restarts, None)
            assert next(restarts, None)
        finally:
            process.terminate()
        assert process.communicate(timeout=30)[1] == ""
