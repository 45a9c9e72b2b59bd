import shutil
import subprocess
import sys
import sysconfig

import pandas as pd
import pytest
from support import ROOT

from estimators.registry import DEFAULTS


@pytest.mark.slow
def test_an_install_from_git_runs_the_main_job_outside_the_checkout(tmp_path):
    """The new environment borrows this one's dependencies, but not the checkout."""
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git and a git checkout")

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "venv", "--without-pip", "env")
    python = tmp_path / "env" / "bin" / "python"
    (packages,) = (tmp_path / "env" / "lib").glob("*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"
    run(python, "-m", "pip", "install", *offline, f"git+{ROOT.as_uri()}")
    assert run(python, "-c", "import cosim; print(cosim.__file__)").startswith(str(packages))
    run(python.with_name("cosim"), "run", "networks/freeway14", "--duration", "700")
    scores = pd.read_csv(tmp_path / "runs" / "freeway14-1" / "scores.csv")
    assert tuple(scores.estimator) == DEFAULTS and set(scores.status) == {"ok"}
    assert (tmp_path / "runs" / "freeway14-1" / "report.html").is_file()
