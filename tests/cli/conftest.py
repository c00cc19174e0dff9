import shlex

import pytest
from bmocz_fast._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder. With `error`, it must fail in one such line."""
    monkeypatch.chdir(tmp_path)

    def run_line(line, error=None):
        code, output = main(shlex.split(line)), capsys.readouterr()
        if error is None:
            assert code == 0, output.err
        else:
            assert code != 0
            assert output.err.startswith("error: ")
            assert output.err.count("\n") == 1
            assert error in output.err
        return output.out

    return run_line
