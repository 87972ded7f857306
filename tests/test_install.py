"""The package, installed as users install it and run away from the checkout."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT, environment, json_lines, program


def test_every_folder_of_source_is_in_the_package_list():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *marker.parent.relative_to(ROOT / folder).parts])
        for package, folder in setup["package-dir"].items()
        for marker in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(setup["packages"])


@pytest.mark.timeout(600)
@pytest.mark.skipif(not os.environ.get("CI"), reason="installs every dependency; set CI=true")
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_install_runs_the_main_job(tmp_path, route):
    uv = shutil.which("uv") or os.environ["UV"]
    program("git", "git")

    def run(*command):
        options = {"cwd": tmp_path, "env": environment(), "capture_output": True, "text": True}
        return subprocess.run(command, check=False, **options)

    target = f"git+{ROOT.as_uri()}"
    if route == "wheel":
        assert run(uv, "build", "--out-dir", tmp_path, ROOT).returncode == 0
        target = next(tmp_path.glob("*.whl"))
    run(uv, "venv", "--python", sys.executable, "env")
    assert run(uv, "pip", "install", "--python", "env", target).returncode == 0
    for name in ("dsp", "ui", "sources"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError('a module of the user')")
    command = next(tmp_path.glob("env/*/beatstream*"))
    done = run(command, "demo", "--speed", "max", "--duration", "20", "--jsonl", "-")
    assert done.returncode == 0, done.stderr
    rates = [event["per_minute"] for event in json_lines(done.stdout) if event["type"] == "rate"]
    assert rates[-1] == pytest.approx(72, abs=3)
    assert '".[broker]"' in run(command, "demo", "--mqtt", "embedded").stderr
