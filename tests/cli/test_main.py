"""What every command shares."""

import sys

import pytest

from gateway.cli.main import COMMANDS, main
from gateway.compiled import ENGINE
from gateway.fix.codec import CODEC
from gateway.ops.release import RELEASE


def exit_status(monkeypatch, *words):
    monkeypatch.setattr(sys, "argv", ["gateway", *words])
    with pytest.raises(SystemExit) as stopped:
        main()
    return stopped.value.code


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, monkeypatch, capsys):
    assert exit_status(monkeypatch, command, "--help") == 0
    assert command in capsys.readouterr().out


def test_version_names_the_release_and_the_codec(monkeypatch, capsys):
    assert exit_status(monkeypatch, "--version") == 0
    assert (
        capsys.readouterr().out == f"options-risk-gateway {RELEASE}, with the {CODEC} codec and the {ENGINE} engine\n"
    )


def test_ctrl_c_while_a_command_loads_exits_quietly(monkeypatch, capsys):
    def interrupted(name):
        raise KeyboardInterrupt

    monkeypatch.setattr("gateway.cli.main.import_module", interrupted)
    assert exit_status(monkeypatch, "demo") == 130
    assert capsys.readouterr() == ("", "")
