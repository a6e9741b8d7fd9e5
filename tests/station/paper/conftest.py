import json
import shlex
import warnings

import pytest
from typer.main import get_command

from wearout.station.cli import app


@pytest.fixture(scope="session")
def command():
    return get_command(app)


@pytest.fixture
def say(command, capsys, tmp_path, monkeypatch):
    """Runs a command line in this process and in an empty folder, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *paths):
        capsys.readouterr()
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            command.main([*shlex.split(line), *map(str, paths)], "wearout", standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.fixture
def ask(say):
    return lambda line, *paths: json.loads(say(line, *paths, "--json"))


@pytest.fixture
def write(say, tmp_path):
    return lambda name, text: (tmp_path / name).write_text(text, encoding="utf-8")
