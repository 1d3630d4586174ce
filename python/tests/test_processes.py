"""Each script runs in a process of its own, so that a hang is a time-out."""

import os
import subprocess
import sys
from pathlib import Path

import inphase
import pytest

PRELUDE = """
import multiprocessing, os, sys
import numpy as np
import inphase

STUDY = {
    "model": {"equations": "x'' = -w^2*x"},
    "parameters": {"w": np.linspace(1, 2, 1000)},
    "initial": {"x": [1, 2, 3, 4, 5], "x'": 0},
    "solve": {"end": 1, "method": "rk4", "steps": 20, "check": False},
    "plot": {"size": [300, 300]},
}

def work(backend):
    result = inphase.run(STUDY, backend)
    result.save(f"{os.getpid()}.csv")
    result.plot(f"{os.getpid()}.svg")
    return result

def pool(size):
    return multiprocessing.get_context("fork").Pool(size)
"""

forks = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not fork by default")


def run(script, folder):
    subprocess.run([sys.executable, "-c", PRELUDE + script], cwd=folder, check=True, timeout=200)


@forks
def test_forked_processes_and_their_own_forks_give_the_parents_bits(tmp_path):
    script = """
def twice(backend):
    first = work(backend)
    if (child := os.fork()) == 0:
        os._exit(int((work(backend)["x"] != first["x"]).any()))
    assert os.waitpid(child, 0)[1] == 0
    return first

backends = ["cpu", "reference"]
expected = [work(backend) for backend in backends]
with pool(2) as workers:
    for found, own in zip(workers.map(twice, backends), expected, strict=True):
        assert (found["x"] == own["x"]).all()
"""
    run(script, tmp_path)


@forks
def test_a_gpu_works_in_a_fork_unless_the_parent_had_it(tmp_path):
    if not any("f64" in adapter.precisions for adapter in inphase.adapters()):
        pytest.skip("no adapter offers f64")
    script = """
with pool(1) as workers:
    found = workers.apply(work, ["gpu"])
assert (found["x"] == work("gpu")["x"]).all()
with pool(1) as workers:
    for precision in ["f64", "df32"]:
        try:
            workers.apply(inphase.run, [STUDY, "gpu", precision])
        except inphase.RunError as error:
            assert "spawn" in str(error)
        else:
            raise AssertionError("it used the parent's driver")
    assert workers.apply(work, ["auto"])["backend"] == "cpu"
"""
    run(script, tmp_path)


def test_numpy_is_all_that_a_run_needs(tmp_path):
    script = """
import pickle
result = pickle.loads(pickle.dumps(work("cpu")))
assert result._repr_html_() and result.plot()._repr_png_() and inphase.load(f"{os.getpid()}.csv")
assert not {"pandas", "xarray", "sympy", "scipy", "IPython", "distributed"} & set(sys.modules)
"""
    run(script, tmp_path)


def test_a_lost_card_is_a_run_error_and_python_goes_on(study, tmp_path):
    if sys.platform != "linux" or not any(
        "llvmpipe" in adapter.name and "f64" in adapter.precisions for adapter in inphase.adapters()
    ):
        pytest.skip("the mock card runs on lavapipe")
    subprocess.run([Path(__file__).parents[2] / "tests/mock_card/build", tmp_path], check=True)
    script = f"""
import inphase, numpy as np, pytest
for _ in range(2):
    with pytest.raises(inphase.RunError, match="the GPU failed"):
        inphase.run({study!r}, "gpu")
np.testing.assert_allclose(inphase.run({study!r}, "cpu")["x"], np.cos(10 * np.linspace(1, 2, 5)))
"""
    card = {"VK_ICD_FILENAMES": str(tmp_path / "card0.json"), "WGPU_BACKEND": "vulkan"}
    variables = os.environ | card | {"MOCK_FAIL": "0:vkWaitSemaphores:3:-4"}
    ran = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
