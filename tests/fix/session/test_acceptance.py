"""QuickFIX's session acceptance scripts, as they are for FIX 4.2 and translated to FIX 4.4."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.support.acceptance import SocketWorld, VirtualWorld, config_text, needs_echo, run_script, translate
from tests.support.fix_socket import listening_port
from tests.support.outside import need_data
from tests.support.processes import Server

SCRIPTS = {path.stem: path.read_text("latin-1") for path in sorted(need_data("quickfix/fix42").glob("*.def"))}
VERSIONS = ("FIX.4.2", "FIX.4.4")


def test_every_script_was_found():
    assert len(SCRIPTS) == 58
    assert sum(map(needs_echo, SCRIPTS.values())) == 14


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", SCRIPTS)
def test_script_in_virtual_time(name, version):
    run_script(translate(SCRIPTS[name], version), VirtualWorld(version))


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("\x01371=55", "\x01371=56"), ("\x01373=2", ""), ("\x0155=MSFT", ""), ("\nE8=FIX.4.2\x019=51\x0135=5", "\n#")],
)
def test_the_runner_notices_a_different_answer(right, wrong):
    script = SCRIPTS["14c_TagNotDefinedForMsgType"]
    assert right in script
    with pytest.raises(AssertionError):
        run_script(script.replace(right, wrong), VirtualWorld("FIX.4.2"))


def test_scripts_that_need_no_echo_against_a_real_gateway(tmp_path):
    """Each has a session of its own, so that their waits for heartbeats overlap."""
    runs = [(name, version) for name, script in SCRIPTS.items() if not needs_echo(script) for version in VERSIONS]
    clients = {f"T{number:03}": run for number, run in enumerate(runs)}
    config = tmp_path / "gateway.toml"
    config.write_text(config_text({client: version for client, (_, version) in clients.items()}))

    def play(client):
        name, version = clients[client]
        with closing(SocketWorld(port)) as world:
            run_script(translate(SCRIPTS[name], version, client), world)

    with Server(tmp_path / "log", "run", "--config", config) as server, ThreadPoolExecutor(len(runs)) as pool:
        port = listening_port(server)
        results = {run: pool.submit(play, client) for client, run in clients.items()}
        assert {run: error for run, result in results.items() if (error := result.exception())} == {}
        assert len(results) == 88
        assert server.terminate() == 0
