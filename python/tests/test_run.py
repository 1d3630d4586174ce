import _thread
import pickle
import re
import runpy
import signal
import subprocess
import sys
import sysconfig
import threading
from pathlib import Path

import inphase
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


def test_arrays_stand_for_swept_values(study):
    w = np.linspace(1, 3, 14)[::-2]
    study["parameters"]["w"] = w
    study["initial"]["x"] = np.array([1, 2], dtype=np.int8)
    study["solve"] |= {"end": np.float32(10), "steps": np.int64(100), "method": np.array(["tirk3"])}
    result = inphase.run(study, backend="cpu")
    np.testing.assert_array_equal(result["w"], np.repeat(w, 2))
    np.testing.assert_allclose(result["x"], result["x(0)"] * np.cos(10 * result["w"]), rtol=0, atol=1e-13)
    assert result["member"].dtype == np.int64
    assert set(result["status"]) == {"ok"} and set(result["method"]) == {"tirk3"}


TABLE = np.array([[1.5, 1.0], [2.0, -1.0], [3.0, 0.5]])


@pytest.mark.parametrize(
    "ensemble",
    [
        {"members": {"w": TABLE[:, 0], "x": TABLE[:, 1]}},
        {"members": pd.DataFrame(TABLE, columns=["w", "x(0)"])},
        {"members": np.rec.fromarrays(TABLE.T, names="w,x")},
        {"members": np.asfortranarray(TABLE, dtype=">f4"), "columns": ["w", "x"]},
        {"members": pd.DataFrame(TABLE, columns=["w", "x"]).set_index("w")},
        {"members": pd.DataFrame(TABLE, columns=["w", "X"]).set_index(["w", "X"])},
        {"members": pd.DataFrame(TABLE, columns=["w", "x"]).set_index("w")["x"]},
        {"members": pd.DataFrame(TABLE, columns=["w", "x"], dtype="Float64").set_index("w", drop=False)},
        {"file": TABLE, "columns": ["w", "x"]},
    ],
)
def test_arrays_stand_for_the_table_of_members(study, ensemble):
    result = inphase.run(study | {"ensemble": ensemble})
    np.testing.assert_allclose(result["x"], TABLE[:, 1] * np.cos(10 * TABLE[:, 0]), rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda path: pd.DataFrame(TABLE, columns=["w", "x"]).to_csv(path, sep=";", decimal=","), {}),
        (lambda path: pd.DataFrame(TABLE, columns=["w", "x"]).to_csv(path, sep="\t", encoding="utf-16"), {}),
        (lambda path: np.savetxt(path, TABLE, header="w x"), {}),
        (lambda path: np.save(path, np.asfortranarray(TABLE, dtype="f4")), {"columns": ["w", "x"]}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken for an index")
def test_files_that_numpy_and_pandas_write(study, tmp_path, write, options):
    write(tmp_path / "members.npy")
    result = inphase.run(study | {"ensemble": {"file": tmp_path / "members.npy", **options}})
    np.testing.assert_array_equal(np.stack([result["w"], result["x(0)"]], axis=1), TABLE)


@pytest.mark.parametrize("save", ["end", {"interval": "pi/w"}])
def test_files_hold_the_same_as_the_results(study, tmp_path, save):
    study |= {"output": {"save": save, "measure": {"größe, m": "max(x)"}}, "exact": {"x": "cos(w*t)"}}
    result = inphase.run(study, method=["tirk3", "m32(0, 3)"])
    result.save(tmp_path / "saved.npz")
    result.save(tmp_path / "saved.csv")
    inphase.write(study, tmp_path / "streamed.npz", method=["tirk3", "m32(0, 3)"])
    assert (tmp_path / "saved.npz").read_bytes() == (tmp_path / "streamed.npz").read_bytes()
    with np.load(tmp_path / "saved.npz") as stored:
        assert list(stored) == list(result)
        for name in stored:
            np.testing.assert_array_equal(stored[name], result[name])
        assert (stored["format_version"], stored["precision"]) == (1, "f64")
    pd.testing.assert_frame_equal(result.to_pandas(), pd.read_csv(tmp_path / "saved.csv"), rtol=1e-13, atol=0)
    if save != "end":
        assert result["x"].shape == (10, 7)
        np.testing.assert_allclose(result["x"][0], [1, -1, 1, -1, np.nan, np.nan, np.nan])


def test_labels_in_a_frame_are_left_out_with_a_warning(study):
    frame = pd.DataFrame({"run": [7, 9], "w": [3, 4], "Remarks": ["first try", None]}).set_index("run")
    frame["day"] = pd.to_datetime(["2024-10-12", "2024-10-13"])
    with pytest.warns(inphase.StudyWarning) as caught:
        result = inphase.run(study | {"ensemble": {"members": frame}})
    assert list(result["w"]) == [3, 4]
    assert [re.search(r"`(\w+)[^`]*`\)", str(one.message))[1] for one in caught] == ["run", "Remarks", "day"]
    for wrong in [frame.rename(columns={"day": "x"}), frame.assign(gain=[1, 2])]:
        with pytest.raises(inphase.InputError):
            inphase.run(study | {"ensemble": {"members": wrong}})


def test_set_changes_one_run(study):
    changes = {"w": np.array([2, 3]), "x": "1/w", "end": 2, "output.measure.top": "max(x)"}
    result = inphase.run(study, set=changes)
    np.testing.assert_allclose(result["x"], [np.cos(4) / 2, np.cos(6) / 3], rtol=0, atol=1e-13)
    np.testing.assert_allclose(result["top"], [1 / 2, 1 / 3], rtol=1e-9)
    assert study["solve"]["end"] == 10
    assert inphase.run(ROOT / "examples/first.toml", set={"x": [0.1, 0.2], "zeta": 0})["x(0)"].tolist() == [
        0.1,
        0.2,
    ]
    with pytest.raises(inphase.InputError, match="did you mean `steps`"):
        inphase.run(study, set={"stepss": 3})


def test_a_study_may_be_text_that_names_files_of_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "starts.csv").write_text("x\n1\n2\n")
    text = """
    model.equations = "x' = -x"
    ensemble.file = "starts.csv"
    solve.end = 1
    """
    result = inphase.run(text)
    assert result["x"] == pytest.approx(np.array([1, 2]) / np.e)
    with pytest.raises(KeyError, match=r"no array `X`; there are member, x\(0\), t, x,"):
        result["X"]
    with pytest.raises(inphase.InputError, match="cannot be a Python function"):
        inphase.run(text, set={"model.equations": lambda t, x: -x})


def test_an_analysis_pickles():
    fitted = pickle.loads(pickle.dumps(inphase.analysis("tirk-gauss2", fitted=1)))
    assert abs(fitted.phase_lag(1)) < 1e-14 < abs(fitted.phase_lag(0.5))


def test_errors_carry_the_command_lines_message(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text((ROOT / "examples/duffing.toml").read_text().replace("steps", "stepz"))
    with pytest.raises(inphase.InputError, match="did you mean `steps`") as raised:
        inphase.run(path)
    command = subprocess.run(
        [Path(sysconfig.get_path("scripts")) / "inphase", "run", path], capture_output=True, text=True
    )
    assert (command.returncode, command.stderr) == (2, f"error: {raised.value}\n")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([1j]), "real numbers"),
        (None, "NoneType"),
        (True, "true or false"),
        (np.ones((2, 2)), "`members` under"),
        ([], "empty"),
    ],
)
def test_values_that_are_no_numbers_are_refused(study, value, message):
    study["parameters"]["w"] = value
    with pytest.raises(ValueError, match=message):
        inphase.run(study)


def test_failed_and_masked_members_give_a_warning(study):
    study["parameters"]["w"] = np.ma.array([1.0, 2.0], mask=[False, True])
    with pytest.warns(inphase.StudyWarning, match="1 members failed"):
        assert list(inphase.run(study)["status"]) == ["ok", "bad_input"]


def test_a_run_lets_other_threads_go_on_and_stops_on_ctrl_c(study, request):
    # A background job inherits an ignored SIGINT, and Python then sets no handler.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    study["solve"]["steps"] = 4_000_000_000
    # The timer's thread needs the interpreter's lock, and the run would take hours.
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        inphase.run(study, backend="cpu")


def test_a_second_call_compiles_nothing(study):
    if not any("f64" in adapter.precisions for adapter in inphase.adapters()):
        pytest.skip("no adapter offers f64")
    inphase.run(study, backend="gpu")
    study["parameters"]["w"], study["solve"]["steps"] = 1.7, 50
    result = inphase.run(study, backend="gpu")
    assert "compile 0.0 ms" in result.summary
    np.testing.assert_allclose(result["x"], np.cos(17), rtol=0, atol=1e-13)


def test_methods_are_analysed(tmp_path):
    midpoint = inphase.analysis({"a": np.array([[0.5]]), "b": [1]})
    v = np.array([0.1, 2.0])
    np.testing.assert_allclose(midpoint.phase_lag(v), v - 2 * np.arctan(v / 2), rtol=1e-10)
    assert midpoint["dispersion"] == {"order": 2, "constant": pytest.approx(1 / 12)}
    assert midpoint["stability"]["imaginary_interval"] == np.inf
    assert inphase.analysis("tirk3", fitted=1).amplification(0.75j) == pytest.approx(1.0000221, abs=1e-7)
    assert inphase.analysis(inphase.derive_dirk(5))["dispersion"]["order"] == 10
    assert "dirk4q8" in inphase.methods()
    inphase.plot_methods(["mirkn", midpoint], tmp_path / "methods.svg")
    assert "mirkn" in (tmp_path / "methods.svg").read_text()


def test_the_fit_finds_the_pendulum_within_its_error_bars():
    example = runpy.run_path(str(ROOT / "examples/fit.py"))
    found, deviations = example["fit"].x, example["deviations"]
    assert (abs(found - [0.8, 0.25, 2]) < 3 * deviations).all() and (deviations < 0.01).all()
    # SciPy would get there with wrong derivatives too.
    residuals = example["residuals"]
    differences = [(residuals(found + step) - residuals(found - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert example["fit"].jac == pytest.approx(np.transpose(differences), abs=1e-5)


PAGES = [
    page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in page.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_python_runs(page, tmp_path):
    text = page.read_text("utf-8")
    for body, name in re.findall(r"```toml\n(# (\S+\.toml)\n.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(body, "utf-8")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    blocks = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    subprocess.run([sys.executable, "-c", "\n".join(blocks)], cwd=tmp_path, check=True)
