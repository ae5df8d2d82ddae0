import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from optdesign.cli import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def run(capsys):
    """Run a command in this process. `words` is its standard output with the lines joined."""

    def run(*arguments):
        status = main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err, words=" ".join(out.split()))

    return run


@pytest.fixture
def start():
    """Start a command as a process of its own, which does not outlive the test."""
    processes = []

    def start(*arguments, variables=None, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        command = [sys.executable, "-m", "optdesign", *arguments]
        processes.append(subprocess.Popen(command, env={**os.environ, **(variables or {})}, **streams))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()
