"""The demo from a wheel and from a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.outside import ROOT, program
from tests.support.processes import service


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo_recommends(tmp_path, source):
    def do(*command):
        env = {"DUTYPOINT_BUILD_CACHE": str(ROOT / ".cache" / "compiled")} | os.environ
        subprocess.run(list(map(str, command)), check=True, cwd=copy, capture_output=True, env=env)

    copy, environment = tmp_path / "copy", tmp_path / "environment"
    shutil.copytree(
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".git", ".venv", ".*cache", "__pycache__", "*.so*"),
    )
    if source == "wheel":
        do(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path)
        (target,) = tmp_path.glob("*.whl")
        assert "none-any" not in target.name
    else:
        do(program("git"), "init")
        do("git", "add", ".")
        do(
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.org",
            "commit",
            "--no-gpg-sign",
            "-m",
            "copy",
        )
        target = f"git+{copy.as_uri()}"
    venv.create(environment)
    python = environment / "bin" / "python"
    # The dependencies are borrowed. That folder's link to the checkout is a .pth file, which is
    # not followed from here.
    (packages,) = environment.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    do(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        target,
    )
    shutil.rmtree(copy)
    assert (packages / "dutypoint" / "twin/service/demo/demo.toml").exists()
    ask = "from dutypoint.models.gmdh import tracking; print(tracking.__file__)"
    loaded = subprocess.check_output([python, "-c", ask], cwd=tmp_path, text=True).strip()
    assert loaded.startswith(str(packages))
    assert loaded.endswith(".so")
    with service(tmp_path, "demo", command=[environment / "bin" / "dutypoint"]) as demo:
        demo.expect("Recommendation trunk-")
        assert demo.request("/static/main.js")[0] == 200
        demo.stop()
