"""The package outside its checkout."""

import json
import os
import re
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest

from epibook.build.scorecard import all_claims
from epibook.claims.entries import PAPERS

ROOT = Path(__file__).parents[1]
MODEL = '''
equations = """
S' = mu - beta*S*I - mu*S
I' = beta*S*I - (gamma + mu)*I
"""
parameters = {beta = 0.5, gamma = 0.09, mu = 0.01}
initial = {S = 0.99, I = 0.01}
'''


def run(*command, cwd, **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=inherited | environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def new_environment(folder):
    """Return the scripts folder of a new environment, and a function that installs in it."""
    venv.create(folder)
    scripts = Path(sysconfig.get_path("scripts", "venv", {"base": str(folder)}))
    pip = [sys.executable, "-m", "pip", "--python", folder, "install", "--quiet"]
    return scripts, lambda *arguments: run(*pip, *arguments, cwd=folder)


def analyze_and_simulate(scripts, folder):
    """Run both commands, and return the top-level modules that they import."""
    (folder / "sir.toml").write_text(MODEL, encoding="utf-8")
    options = {"cwd": folder, "PYTHONPROFILEIMPORTTIME": "1"}
    analysis = run(scripts / "epilib", "analyze", "sir.toml", "--json", **options)
    assert json.loads(analysis.stdout)["r0"]["value"] == pytest.approx(5)
    curve = run(scripts / "epilib", "simulate", "sir.toml", "--until", "3000", **options)
    assert float(curve.stdout.splitlines()[-1].split(",")[1]) == pytest.approx(1 / 5)
    return set(re.findall(r"\| +(\w+)", analysis.stderr + curve.stderr))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_carries_the_whole_book(wheel):
    sources = [ROOT / "_config.yml", ROOT / "_toc.yml"]
    sources += [path for name in ("book", "notebooks") for path in (ROOT / name).rglob("*.*")]
    wanted = {f"epibook/_book/{p.relative_to(ROOT).as_posix()}" for p in sources}
    wanted |= {path.relative_to(ROOT).as_posix() for path in PAPERS.glob("*/*.toml")}
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    assert {name for name in wanted if "/." not in name} <= names
    assert {name.split("/")[0].split("-")[0] for name in names} == {"epilib", "epibook"}


def test_the_wheel_runs_without_the_checkout_or_jupyter(wheel, tmp_path):
    """Quick, and offline: the dependencies are borrowed from this environment."""
    scripts, install = new_environment(tmp_path / "env")
    install("--no-deps", "--no-index", wheel)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(tmp_path / "env")}))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    imported = analyze_and_simulate(scripts, tmp_path)
    assert "sympy" in imported
    assert not imported & {"IPython", "nbformat", "papermill", "sphinx", "yaml", "tqdm", "psutil"}
    where = "from epibook.sources import book_root; print(book_root())"
    root = Path(run(scripts / "python", "-c", where, cwd=tmp_path).stdout.strip())
    assert root.samefile(site / "epibook" / "_book")


@pytest.mark.install
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_a_new_environment_reproduces_the_book(route, wheel, tmp_path):
    """The git route installs the last commit, not the working tree."""
    clone = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips need a host
    url = wheel.as_uri() if route == "wheel" else clone
    scripts, install = new_environment(tmp_path / "env")
    folder = tmp_path / "empty"
    folder.mkdir()
    install(f"epilib @ {url}")
    analyze_and_simulate(scripts, tmp_path)
    install(f"epilib[book] @ {url}")
    run(scripts / "epilib", "reproduce", cwd=folder)

    out = folder / "_build"
    rows = json.loads((out / "scorecard.json").read_text(encoding="utf-8"))
    assert len(rows) == len(all_claims(PAPERS))
    assert (out / "html" / "index.html").is_file()
    for page in {row["page"] for row in rows}:
        assert (out / "html" / page).is_file()
        assert os.access((out / page).with_suffix(".ipynb"), os.W_OK)


@pytest.mark.versions
@pytest.mark.parametrize("end", ["lowest", "newest"])
def test_the_library_works_at_both_ends_of_its_declared_versions(end, tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = project["dependencies"] + project["optional-dependencies"]["sbml"]
    scripts, install = new_environment(tmp_path / "env")
    wanted = [need.replace(">=", "==") if end == "lowest" else need for need in needs]
    install("--prefer-binary", ROOT, "pytest", "pytest-xdist", *wanted)
    tests = ["tests/epilib", "tests/epibook/papers", "tests/test_release.py"]
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    run(scripts / "pytest", "-q", "-n", "auto", "--dist", "loadfile", *tests, cwd=ROOT, **threads)
