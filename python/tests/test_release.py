"""What release 0.1.0 promised to Python programs. A later release adds to these tests and changes none.

Wording, last digits and the names of devices are free to change, and lists of names may grow.
"""

import dataclasses
import importlib.metadata
import inspect
import math
import shutil
import subprocess
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import inphase
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal

STORED = Path(__file__).parents[2] / "tests" / "release" / "stored"
PROVENANCE = ["format_version", "version", "study", "backend", "device", "precision"]
COLUMNS = ["member", "w", "t", "x", "x'", "steps", "status"]

W = np.array([1.0, 2.0, 3.0])
HARMONIC = {
    "model": {"equations": "x'' = -w^2*x"},
    "parameters": {"w": W},
    "initial": {"x": 1, "x'": 0},
    "solve": {"method": "tirk-gauss4", "frequency": 0, "end": 1.0, "steps": 100},
}
# The midpoint rule turns an oscillation by 2 atan(v/2) where it should by v.
MIDPOINT = np.cos(200 * np.arctan(W / 200))


def close(found, expected, tolerance=1e-10):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


def is_picture(path):
    return (
        path.read_bytes().startswith(b"\x89PNG")
        if path.suffix == ".png"
        else "</svg>" in path.read_text("utf-8")
    )


def test_the_names_are_exported():
    names = "Adapter Analysis Error InputError Results RunError StudyWarning __version__ adapters analysis"
    names += " derive_dirk methods plot_methods run write write_shards"
    assert set(names.split()) <= set(inphase.__all__) & set(dir(inphase))
    assert inphase.__version__ == importlib.metadata.version("inphase")
    assert (Path(inphase.__file__).parent / "py.typed").exists()
    assert {"pandas", "dask"} <= set(importlib.metadata.metadata("inphase").get_all("Provides-Extra"))


@pytest.mark.parametrize(
    ("function", "positional", "keywords"),
    [
        (inphase.run, "study backend precision", "method adapter shard client"),
        (inphase.write, "study path backend precision", "method adapter shard resume"),
        (inphase.write_shards, "study folder backend precision", "client shards suffix method adapter"),
        (inphase.analysis, "method fitted", ""),
        (inphase.derive_dirk, "stages", ""),
        (inphase.plot_methods, "chosen path", ""),
        (inphase.Adapter, "name api is_software precisions", ""),
        (inphase.Results.save, "self path", ""),
        (inphase.Results.plot, "self path", ""),
        (inphase.Analysis.phase_lag, "self omega_h", ""),
        (inphase.Analysis.damping, "self omega_h", ""),
        (inphase.Analysis.forced_phase_error, "self omega_h forcing", ""),
        (inphase.Analysis.amplification, "self z", ""),
    ],
)
def test_arguments_keep_their_names_and_places(function, positional, keywords):
    signature, names = inspect.signature(function), positional.split()
    named = {name: name for name in keywords.split()}
    by_place = signature.bind(*names, **named).arguments
    assert by_place == signature.bind(**{name: name for name in names}, **named).arguments


def test_results_are_a_mapping_of_arrays():
    result = inphase.run(HARMONIC)
    assert isinstance(result, inphase.Results) and isinstance(result, Mapping)
    assert list(result) == COLUMNS + PROVENANCE and len(result) == len(COLUMNS + PROVENANCE)
    assert [result[name].dtype for name in ["member", "x", "steps"]] == [np.int64, np.float64, np.int64]
    close(result["x"], np.cos(W))
    assert list(result["status"]) == ["ok"] * 3 and result.failures == 0
    assert (result["format_version"], result["version"], result["precision"]) == (
        1,
        inphase.__version__,
        "f64",
    )
    assert str(result["device"]) in result.summary and repr(result)
    with pytest.raises(KeyError):
        result["absent"]


def test_run_takes_the_options_of_the_command():
    single = inphase.run(HARMONIC, "cpu", "f32")
    assert (single["backend"], single["precision"]) == ("cpu", "f32")
    close(single["x"], np.cos(W), 1e-4)
    close(inphase.run(HARMONIC, method="midpoint")["x"], MIDPOINT)
    shard = inphase.run(HARMONIC, backend="reference", method=["tirk-gauss4", "midpoint"], shard=(1, 3))
    assert (list(shard["member"]), list(shard["method"])) == ([2, 3], ["tirk-gauss4", "midpoint"])
    close(shard["x"], [math.cos(3), MIDPOINT[0]])


@pytest.mark.parametrize("w", [[1, 2, 3], (1, "2", 3.0), range(1, 4), np.arange(1, 4), pd.Series(W)])
def test_a_list_may_be_any_sequence(w):
    close(inphase.run(HARMONIC | {"parameters": {"w": w}}, "cpu")["x"], np.cos(W))


def test_the_forms_of_a_table_of_members(tmp_path):
    frame = pd.DataFrame({"w": [1.0, 2.0], "x": [3.0, 4.0]})
    frame.to_csv(tmp_path / "members.csv", index=False)
    np.save(tmp_path / "members.npy", np.asfortranarray(frame.to_numpy(np.float32)))
    for ensemble in [
        {"members": frame.to_dict("list")},
        {"members": frame},
        {"members": frame.to_records(index=False)},
        {"members": frame.to_numpy(), "columns": ["w", "x"]},
        {"file": frame},
        {"file": tmp_path / "members.csv"},
        {"file": str(tmp_path / "members.npy"), "columns": ["w", "x"]},
    ]:
        close(inphase.run(HARMONIC | {"ensemble": ensemble}, "cpu")["x"], [3 * math.cos(1), 4 * math.cos(2)])


def test_results_go_to_pandas_and_to_files(tmp_path):
    study = HARMONIC | {"output": {"save": {"times": [0.5, 1]}}}
    result = inphase.run(study, "cpu")
    frame = result.to_pandas()
    assert list(frame.columns) == COLUMNS
    close(frame["x"], np.cos(np.outer(W, [0.5, 1])).ravel())
    result.save(tmp_path / "saved.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "saved.csv"), frame)
    result.save(str(tmp_path / "saved.npz"))
    inphase.write(study, tmp_path / "written.npz", "cpu")
    for name in ["saved.npz", "written.npz"]:
        with np.load(tmp_path / name) as arrays:
            assert list(arrays) == list(result)
            assert_array_equal(arrays["x"], result["x"])
    inphase.write(HARMONIC, str(tmp_path / "part.csv"), "cpu", "f32", method="midpoint", shard=(1, 2))
    close(pd.read_csv(tmp_path / "part.csv")["x"], MIDPOINT[1:], 1e-4)
    for name in ["a.svg", "a.png"]:
        result.plot(tmp_path / name)
        assert is_picture(tmp_path / name)


def test_errors_and_warnings(tmp_path):
    assert issubclass(inphase.Error, Exception) and issubclass(inphase.StudyWarning, UserWarning)
    assert {inphase.Error, ValueError} <= set(inphase.InputError.__mro__)
    assert {inphase.Error, RuntimeError} <= set(inphase.RunError.__mro__)
    for call in [
        lambda: inphase.run(tmp_path / "absent.toml"),
        lambda: inphase.run(HARMONIC | {"no_such_table": {}}),
        lambda: inphase.run(HARMONIC, "no-such-backend"),
        lambda: inphase.run(HARMONIC, adapter="no-such-adapter"),
        lambda: inphase.run(HARMONIC, shard=(2, 2)),
        lambda: inphase.analysis("no-such-method"),
        lambda: inphase.derive_dirk(0),
    ]:
        with pytest.raises(inphase.InputError):
            call()
    # A run cannot finish if a folder is where its checkpoint goes.
    (tmp_path / "a.csv.checkpoint").mkdir()
    with pytest.raises(inphase.RunError):
        inphase.write(HARMONIC, tmp_path / "a.csv")
    with pytest.warns(inphase.StudyWarning):
        result = inphase.run(HARMONIC | {"ensemble": {"members": {"w": [1, math.nan]}}})
    assert (list(result["status"]), result.failures) == (["ok", "bad_input"], 1)


def test_the_names_of_methods():
    names = "midpoint dirk2q6 norsett crouzeix dirk3q6 dirk4q8 tirk3 mirkn m32(ph1) m32(ph2) m32(l1) m32(l2)"
    names += " sfb numerov tsrk2 tsrk4a tsrk4s"
    tirk = {f"tirk-{nodes}{stages}" for nodes in ["gauss", "radau", "lobatto"] for stages in range(2, 7)}
    multistep = {stem + fit for stem in ["am6", "ms6", "bd6"] for fit in ["", "-gautschi", "-minimax"]}
    assert isinstance(inphase.methods(), list)
    assert set(names.split()) | tirk | multistep <= set(inphase.methods())


def test_an_analysis_is_a_mapping_of_figures():
    midpoint = inphase.analysis("midpoint")
    assert isinstance(midpoint, inphase.Analysis) and isinstance(midpoint, Mapping)
    keys = "name family stages order stage_order dispersion dissipation forced_phase_order error_constant"
    keys += " tree_constant fitted_to stability tableau needs step_control caveat"
    assert set(keys.split()) <= set(midpoint) and len(midpoint) == len(list(midpoint))
    assert (midpoint["family"], midpoint["order"], midpoint["dissipation"]) == ("dirk", 2, None)
    close([midpoint["dispersion"][key] for key in ["order", "constant"]], [2, 1 / 12])
    stability = midpoint["stability"]
    keys = "a_stable l_stable p_stable imaginary_interval periodicity_interval real_interval angle"
    assert {*keys.split(), "parasitic_interval", "radius_at_infinity"} <= set(stability)
    assert stability["a_stable"] is True and stability["imaginary_interval"] == math.inf
    assert "midpoint" in repr(midpoint)


def test_an_analysis_gives_the_errors_of_a_step(tmp_path):
    # Backward Euler has R(z) = 1/(1 − z).
    euler, v, f = inphase.analysis({"a": [[1]], "b": np.ones(1), "c": [1]}), np.array([0.1, 0.5]), 0.8
    close(euler.phase_lag(v), v - np.arctan(v))
    close(euler.damping(0.5), 1 - 1 / math.hypot(1, 0.5))
    close(euler.forced_phase_error(v, f), np.angle((1 - np.exp(-1j * f) - 1j * v) / (1j * (f - v))))
    close(euler.amplification([[-1, 2j]]), [[1 / 2, 1 / math.sqrt(5)]])
    close(inphase.analysis("tirk3", 1.0).phase_lag(1.0), 0)
    assert inphase.analysis("am6-minimax", fitted=(0.1, 0.2))["fitted_to"] == [0.1, 0.2]
    inphase.plot_methods(["midpoint", euler], tmp_path / "a.svg")
    assert is_picture(tmp_path / "a.svg")


def test_a_derived_tableau_goes_into_a_study():
    assert inphase.analysis(inphase.derive_dirk(5))["dispersion"]["order"] == 10
    tableau = inphase.derive_dirk(1)
    assert isinstance(tableau, dict) and {"a", "b", "c"} <= set(tableau)
    close(inphase.run(HARMONIC | {"methods": {"own": tableau}}, "cpu", method="own")["x"], MIDPOINT)


def test_adapters():
    own = inphase.Adapter("a name", "vulkan", True, ["f32"])
    assert (own.name, own.api, own.is_software, own.precisions) == ("a name", "vulkan", True, ["f32"])
    assert dataclasses.replace(own) == own
    for adapter in inphase.adapters()[:1]:
        assert isinstance(adapter, inphase.Adapter) and "f32" in adapter.precisions
        result = inphase.run(HARMONIC, "gpu", "f32", method="midpoint", adapter=adapter.api)
        assert result["backend"] == "gpu"
        close(result["x"], MIDPOINT, 1e-4)


def test_a_cluster_runs_and_writes_shards(tmp_path):
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        close(inphase.run(HARMONIC, "cpu", client=client)["x"], np.cos(W))
        arrays = inphase.write_shards(HARMONIC, tmp_path / "arrays", client=client)
        tables = inphase.write_shards(
            HARMONIC, tmp_path, "cpu", "f64", client=client, shards=2, suffix=".csv", method="midpoint"
        )
    close(np.concatenate([np.load(path)["x"] for path in arrays]), np.cos(W))
    assert tables == [tmp_path / "shard-0-of-2.csv", tmp_path / "shard-1-of-2.csv"]
    close(pd.concat(map(pd.read_csv, tables))["x"], MIDPOINT)


def test_the_package_is_the_command():
    (script,) = importlib.metadata.entry_points(group="console_scripts", name="inphase")
    assert callable(script.load())
    words = [sys.executable, "-m", "inphase", "run", STORED / "table.toml"]
    ran = subprocess.run(words, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.splitlines()[0]) == (3, "member,k,y(0),method,t,y,steps,status")


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", inphase.StudyWarning)
        yield


# tests/release/stored.rs says how the tolerances follow from the studies.
@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("ends", 1e-10), ("stops", 1e-10), ("control", 1e-6), ("methods", 1e-10), ("table", 1e-10)],
)
def test_stored_files_open_and_are_what_a_run_gives(name, tolerance):
    def compare(key, found, expected):
        assert (found.dtype.kind, found.shape) == (expected.dtype.kind, expected.shape), key
        if found.dtype.kind not in "fi":
            assert key in ["version", "device"] or (found == expected).all(), key
        elif name != "control" or not key.startswith(("steps", "rejected")):
            assert found.dtype == expected.dtype, key
            # The release fitted a wave without a constant, which its mean over part of a period spoilt.
            close(found, expected, 0.05 if key in ("response", "lag") else tolerance)

    result = inphase.run(str(STORED / f"{name}.toml"), "reference")
    with np.load(STORED / f"{name}.npz", allow_pickle=False) as arrays:
        assert list(result) == list(arrays)
        for key in arrays:
            compare(key, result[key], arrays[key])
    frame, table = result.to_pandas(), pd.read_csv(STORED / f"{name}.csv")
    assert list(frame.columns) == list(table.columns)
    for key in table:
        compare(key, frame[key].to_numpy(), table[key].to_numpy())


@pytest.mark.usefixtures("quiet")
def test_a_stored_checkpoint_of_a_file_resumes(tmp_path):
    shutil.copy(STORED / "ends.npz.checkpoint", tmp_path / "a.npz.checkpoint")
    inphase.write(STORED / "ends.toml", tmp_path / "a.npz", "reference", resume=True)
    with np.load(tmp_path / "a.npz") as found, np.load(STORED / "ends.npz") as expected:
        assert found["x"][:8].tobytes() == expected["x"][:8].tobytes()
        close(found["x"], expected["x"])


@pytest.mark.usefixtures("quiet")
def test_a_stored_checkpoint_of_a_dict_resumes(tmp_path):
    """A checkpoint knows its study by a hash, which takes in how each Python value was converted."""
    path, methods = tmp_path / "a.csv", ["midpoint", "tirk-gauss4"]
    shutil.copy(STORED / "dict.csv.checkpoint", tmp_path / "a.csv.checkpoint")
    with pytest.raises(inphase.InputError):
        inphase.write(HARMONIC, path, "reference", method=methods[::-1], resume=True)
    inphase.write(HARMONIC, path, "reference", method=methods, resume=True)
    close(pd.read_csv(path)["x"], [*MIDPOINT, *np.cos(W)])
