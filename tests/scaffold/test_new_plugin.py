import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from optdesign import OptdesignError
from optdesign.cli import main
from optdesign.scaffold import write_plugin


def test_the_package_is_found_through_its_entry_point_and_passes_its_own_tests(tmp_path, capsys):
    root = tmp_path / "optdesign_Zig Zag"
    assert main(["new-plugin", str(root)]) == 0
    assert "example:zig-zag" in capsys.readouterr().out
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    assert project["dependencies"] == ["optdesign-trials"]
    # What an installer would write, so that the test needs no network.
    record = root / "src" / "optdesign_zig_zag-0.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0.1.0\n")
    points = "".join(f"{name} = {module}\n" for name, module in project["entry-points"]["optdesign"].items())
    (record / "entry_points.txt").write_text(f"[optdesign]\n{points}")
    environment = {**os.environ, "PYTHONPATH": str(root / "src"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", *arguments], cwd=root, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert "zig-zag" in run("optdesign", "examples")
    assert "closed-form[zig-zag-variance]] PASSED" in run("pytest", "-v")


def test_an_empty_directory_is_filled_and_nothing_is_ever_overwritten(tmp_path):
    assert write_plugin(tmp_path, "demo-one") == "demo-one"
    (tmp_path / "README.md").write_text("mine")
    for target in (tmp_path, tmp_path / "README.md", tmp_path / "README.md" / "inside"):
        with pytest.raises(OptdesignError, match=r"exists|cannot be written"):
            write_plugin(target, "demo-two")
    assert (tmp_path / "README.md").read_text() == "mine" and not list(tmp_path.rglob("*two*"))


@pytest.mark.parametrize(
    "name", ["", "2arm", 'a"b', "../up/x", "café", "x" * 41, "Parallel", "so_hip", "gee", "trials"]
)
def test_a_name_that_is_malformed_or_in_use_is_refused(tmp_path, name):
    with pytest.raises(OptdesignError, match="--name"):
        write_plugin(tmp_path / "new", name)
    assert not list(tmp_path.iterdir())


def test_a_failure_part_way_leaves_nothing(tmp_path, monkeypatch):
    def full(path, *arguments, **options):
        if path.name == "forms.py":
            raise OSError(28, "No space left on device")
        return open(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(OptdesignError, match="No space left"):
        write_plugin(tmp_path / "deep" / "demo-three")
    assert not list(tmp_path.iterdir())
