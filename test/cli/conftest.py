import signal

import pytest

from polytope_cbf.cli._main import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder of its own, and returns its code, output and errors."""
    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)
    yield lambda *arguments: (main(list(map(str, arguments))), *capsys.readouterr())
    signal.signal(signal.SIGTERM, handler)
