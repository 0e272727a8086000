"""-h is one screen, and --help has everything."""

import re

import pytest

from rsvdcur_cli.cli.commands import rsvdcur


@pytest.fixture(autouse=True)
def terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("name", ["", *rsvdcur.commands])
def test_short_help_is_one_screen(cli, name):
    short = cli(f"{name} -h")
    lines = short.out.splitlines()
    assert short.status == 0
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    assert "--help" in short.out


@pytest.mark.parametrize("name", rsvdcur.commands)
def test_long_help_has_every_option(cli, name):
    flags = {flag for it in rsvdcur.commands[name].params for flag in it.opts if flag[0] == "-"}
    assert flags <= set(re.findall(r"--?[\w-]+", cli(f"{name} --help").out))
    assert re.search(rf"^  {name} ", cli("-h").out, re.M)


@pytest.mark.parametrize("name", rsvdcur.commands)
def test_the_options_of_a_command_mention_only_its_own(name):
    params = rsvdcur.commands[name].params
    own = {flag for param in params for flag in (*param.opts, *param.secondary_opts)}
    texts = [param.help for param in params if param.param_type_name == "option"]
    assert all(texts)
    assert set(re.findall(r"(?<![\w'-])--?[A-Za-z][\w-]*", " ".join(texts))) <= own
