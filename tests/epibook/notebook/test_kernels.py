"""A forked kernel behaves as one that starts afresh."""

import os
import sys
import time

import psutil
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from epibook.notebook.execute import execute
from epibook.notebook.kernels import kernel_server
from epilib import SolverError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="kernels are forked on Linux")


@pytest.fixture(scope="module")
def server():
    with kernel_server() as started:
        yield started


def run(*cells, **options):
    done = execute(new_notebook(cells=list(map(new_code_cell, cells))), **options)
    return [cell.outputs for cell in done.cells]


def ends(pid):
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_the_outputs_are_those_of_a_fresh_kernel(server, tmp_path):
    (tmp_path / "beside.py").write_text("answer = 42")
    cells = [
        "import beside, os; beside.answer, os.getcwd(), hash('text')",
        "import matplotlib.pyplot as plt; plt.plot([1, 3, 2]);",
        "import subprocess; subprocess.run(['sh', '-c', 'exit 3']).returncode",
        'import epilib; epilib.Model("I\' = -I")',
    ]
    forked = run(*cells, server=server, folder=tmp_path)
    assert forked == run(*cells, folder=tmp_path)
    assert "image/png" in forked[1][0].data


def test_a_notebook_sees_nothing_of_an_earlier_one(server):
    run("import epilib, os; epilib.left = 1; os.environ['LEFT'] = '1'", server=server)
    [[shown]] = run("import epilib, os; hasattr(epilib, 'left'), os.getenv('LEFT')", server=server)
    assert shown.data["text/plain"] == "(False, None)"


@pytest.mark.parametrize("code", ["import os; os._exit(1)", "while True: pass"])
def test_a_kernel_that_dies_or_hangs_is_reported_and_the_next_one_starts(server, code):
    with pytest.raises(SolverError, match="the kernel stopped"):
        run(code, server=server, timeout=2)
    assert run("print(1)", server=server)[0][0].text == "1\n"


def test_no_process_outlives_the_build():
    code = (
        "import os, subprocess\n"
        "print(os.getppid(), os.getpid(), subprocess.Popen(['sleep', '600']).pid)"
    )
    with kernel_server() as own:
        pids = list(map(int, run(code, server=own)[0][0].text.split()))
    assert os.getpid() not in pids
    assert all(map(ends, pids))


def test_libraries_that_cannot_be_imported_give_an_error(tmp_path, monkeypatch):
    (tmp_path / "matplotlib.py").write_text("raise ImportError('broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with kernel_server() as own, pytest.raises(SolverError, match="could not import"):
        run("1", server=own)


def test_each_kernel_draws_its_own_random_numbers(server):
    draws = ["import numpy; numpy.random.rand()", "import sympy; sympy.core.random.random()"]
    first, second = (run(*draws, server=server) for _ in range(2))
    assert first[0] != second[0]
    assert first[1] != second[1]
