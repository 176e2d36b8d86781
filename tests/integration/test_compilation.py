"""The core is compiled where it can be, runs without that, and gives the same either way."""

import os
import shutil
import subprocess
import sys

import pytest

from dutypoint import compilation
from tests.support.outside import ROOT, absent
from tests.support.plants import PUMP
from tests.support.processes import run

_ONE_MODULE = "dutypoint/streams/rounding"
_ASK = """
from dutypoint import compilation
from dutypoint.streams import rounding
compilation.warn_if_uncompiled()
compilation.warn_if_uncompiled()
print(rounding.rounded(2 / 3, 2), rounding.__file__.rpartition(".")[2])
"""


@pytest.fixture
def small(tmp_path):
    """A checkout with one module to compile."""
    names = ["dutypoint/__init__.py", "dutypoint/compilation.py", "dutypoint/streams/__init__.py"]
    for name in [*names, f"{_ONE_MODULE}.py", f"{_ONE_MODULE}.pxd", "deploy/compile_core.py"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def python(folder, *arguments, **env):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("DUTYPOINT_")}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=inherited | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), done.stderr


def test_the_tests_run_on_the_compiled_core():
    if reason := compilation.why_uncompiled():
        absent(reason)
    for module in compilation.modules():
        assert sys.modules[module].__file__.endswith(".so")
    assert "dutypoint.models.gmdh.tracking" in compilation.modules()


def test_without_a_compiler_it_runs_and_says_so_once(small):
    (small / "deploy" / "ziglang.py").write_text("raise SystemExit(1)")
    said = python(small, "deploy/compile_core.py", CC="no-such-cc", PYTHONPATH="deploy")[1]
    assert "Dutypoint is not compiled" in said
    answer, said = python(small, "-c", _ASK)
    assert (answer, said.count("runs uncompiled")) == ("0.67 py", 1)
    assert "Install a C compiler" in said


def test_ziglang_stands_in_for_a_compiler_and_changed_source_is_never_ignored(small):
    assert "ziglang" in python(small, "deploy/compile_core.py", CC="no-such-cc")[1]
    assert python(small, "-c", _ASK) == ("0.67 so", "")

    source = small / f"{_ONE_MODULE}.py"
    source.write_text(source.read_text().replace("digits - 1", "digits"))
    answer, said = python(small, "-c", _ASK)
    assert answer == "0.667 py"
    assert f"{_ONE_MODULE}.py has changed since it was compiled" in said


def test_numbers_from_numpy_come_out_as_pythons_own_uncompiled():
    ask = (
        "import numpy; from dutypoint.streams.rounding import rounded; "
        "print([rounded(numpy.float64(x), 3) for x in ('0', 'inf', '2.675', '1e-30', '1.5')])"
    )
    answer = python(ROOT, "-c", ask, DUTYPOINT_COMPILED="0")[0]
    assert answer == "[0.0, inf, 2.67, 1e-30, 1.5]"


def test_a_replay_writes_the_same_files_uncompiled(tmp_path):
    history = tmp_path / "history.csv"
    run("simulate", PUMP, "--duration", "3 h", "--every", "5 s", "--out", history)
    said, files = {}, {}
    for form in "01":
        out, env = tmp_path / form, {"DUTYPOINT_COMPILED": form}
        said[form] = run("replay", PUMP, history, "--out", out, env=env).stderr
        files[form] = {path.name: path.read_bytes() for path in out.iterdir()}
    assert said["0"].count("runs uncompiled") == 1
    assert files["0"]["assessments.jsonl"].count(b'"running"') > 800
    assert files["0"] == files["1"]
