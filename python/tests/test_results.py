"""Results as grids, and after a pickle or a file."""

import pickle
from pathlib import Path

import inphase
import numpy as np
import pandas as pd
import pytest
import xarray as xr

STORED = Path(__file__).parents[2] / "tests/release/stored"

pytestmark = pytest.mark.filterwarnings("ignore::inphase.StudyWarning")


def close(found, expected):
    np.testing.assert_allclose(
        found, expected.broadcast_like(found).transpose(*found.dims), rtol=0, atol=1e-9
    )


def test_sweeps_and_times_are_dimensions(study):
    changes = {"x": [1, 2, 3], "method": ["tirk3", "tirk-gauss3"], "output.save": {"interval": 2.5}}
    grid = inphase.run(study, set=changes).to_xarray()
    assert dict(grid["x"].sizes) == {"method": 2, "w": 5, "x(0)": 3, "t": 5}
    assert grid["status"].dims == ("method", "w", "x(0)")
    assert grid["t"].values.tolist() == [0, 2.5, 5, 7.5, 10]
    close(grid["x"], grid["x(0)"] * np.cos(grid["w"] * grid["t"]))
    assert grid["member"].sel({"method": "tirk-gauss3", "w": 1.25}).values.tolist() == [18, 19, 20]


@pytest.mark.parametrize("end", [2, -2])
def test_members_that_stopped_keep_to_the_saved_times(study, end):
    changes = {"w": [3, 0.5, 1], "end": end, "stop_when": "x < 0", "output.save": {"every": 25}}
    grid = inphase.run(study, set=changes).to_xarray()
    np.testing.assert_allclose(grid["t"], np.linspace(0, end, 5), rtol=0, atol=1e-15)
    phase = grid["w"] * grid["t"]
    close(grid["x"], np.cos(phase).where(abs(phase) < np.pi / 2))
    np.testing.assert_allclose(grid["t(last)"], np.sign(end) * np.array([np.pi / 6, 2, np.pi / 2]), atol=1e-8)


def test_coarse_steps_line_up_with_fine_ones(study):
    grid = inphase.run(study, set={"steps": [30, 90], "output.save": {"every": 1}}).to_xarray()
    assert grid["x"].count("t").sel(w=1).values.tolist() == [31, 91]
    close(grid["x"], np.cos(grid["w"] * grid["t"]).where(grid["x"].notnull()))


def test_members_with_their_own_times_count_their_rows(study):
    changes = {"end": "3*pi/w", "steps": [30, 60], "output.save": {"interval": "pi/w"}}
    grid = inphase.run(study, set=changes).to_xarray()
    assert grid["x"].dims == grid["t"].dims == ("level", "w", "saved")
    np.testing.assert_allclose(grid["x"], np.broadcast_to([1, -1, 1, -1], (2, 5, 4)), atol=1e-9)


def test_a_shard_has_holes(study):
    grid = inphase.run(study, set={"x": [1, 2]}, shard=(0, 2)).to_xarray()
    assert grid["status"].values.tolist() == [["ok", "ok"], ["ok", "ok"], ["ok", ""]]
    close(grid["x"], (grid["x(0)"] * np.cos(10 * grid["w"])).where(grid["status"] == "ok"))


CHANGES = {
    "one member": {"w": 2},
    "a range before a list": {"x": {"from": 1, "to": 2, "count": 2}, "x'": [0, 1, 2], "steps": [50, 100]},
    "a long list": {"w": np.linspace(1, 2, 10_001), "x": [1, 2], "steps": 10},
    "stops": {"stop_when": "x < -0.5", "w": [0.1, 1, np.nan], "output.save": {"interval": 1}},
    "draws": {"x": {"normal": [1, 0.1]}, "x'": "w/2", "ensemble.samples": 3},
    "statistics": {
        "x": {"normal": [1, 0.3]},
        "stop_when": "x < -1",
        "ensemble.samples": 20,
        "ensemble.members": {"x'": [0, 1]},
        "output.save": {"interval": 1},
        "output.measure.top": "max(x)",
        "output.statistics": ["mean", "q25"],
    },
    "carry": {"ensemble.members": {"w": [1, 2, 3, 2, 1]}, "ensemble.carry": "w"},
    "files": {
        "ensemble.file": "members.csv",
        "x'": [0, 1],
        "method": ["tirk3", "dirk4q8"],
        "tables.f": {"file": "members.csv"},
        "output.measure.top": "max(x)",
    },
}


@pytest.mark.parametrize("changes", CHANGES.values(), ids=CHANGES)
def test_a_pickle_and_a_file_give_all_back(study, changes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("members.csv").write_text("w,x\n1,3\n2,3\n2.5,4\n")
    result = inphase.run(study, set=changes)
    Path("members.csv").unlink()
    for name in ["a.npz", "a.csv"]:
        result.save(name)
    result.plot("a.svg")
    unpickled, loaded = pickle.loads(pickle.dumps(result)), inphase.load("a.npz")
    assert unpickled.summary == result.summary
    loaded.save("again.npz")
    for copy in [unpickled, loaded, inphase.load("again.npz"), pickle.loads(pickle.dumps(loaded))]:
        assert list(copy) == list(result) and copy.failures == result.failures
        xr.testing.assert_identical(copy.to_xarray(), result.to_xarray())
        pd.testing.assert_frame_equal(copy.to_pandas(), result.to_pandas())
    for copy in [unpickled, loaded]:
        copy.plot("b.svg")
        copy.save("b.csv")
        assert Path("b.svg").read_text() == Path("a.svg").read_text()
        assert Path("b.csv").read_text() == Path("a.csv").read_text()
    inphase.load("a.csv").save("c.csv")
    pd.testing.assert_frame_equal(inphase.load("c.csv").to_pandas(), result.to_pandas(), check_exact=True)


def test_a_studys_text_keeps_the_order_of_its_sweeps(study, tmp_path):
    result = inphase.run(study, set=CHANGES["a range before a list"])
    (tmp_path / "again.toml").write_text(str(result["study"]))
    np.testing.assert_array_equal(inphase.run(tmp_path / "again.toml")["x"], result["x"])


def test_a_csv_file_shows_its_sweeps(study, tmp_path):
    result = inphase.run(study, set={"x": [1, 2], "x'": "w*3", "output.save": {"times": [1, 2]}})
    result.save(tmp_path / "a.csv")
    loaded = inphase.load(tmp_path / "a.csv")
    xr.testing.assert_equal(loaded.to_xarray()["x"], result.to_xarray()["x"])
    with pytest.raises(inphase.InputError, match="npz"):
        loaded.plot()


@pytest.mark.parametrize("name", ["ends", "stops", "control", "methods", "table"])
def test_the_releases_files_load(name, tmp_path):
    loaded = inphase.load(STORED / f"{name}.npz")
    with np.load(STORED / f"{name}.npz") as arrays:
        assert list(loaded) == list(arrays)
        for key in arrays:
            np.testing.assert_array_equal(loaded[key], arrays[key], strict=True)
    table = pd.read_csv(STORED / f"{name}.csv")
    for copy in [loaded, inphase.load(STORED / f"{name}.csv")]:
        pd.testing.assert_frame_equal(copy.to_pandas(), table, rtol=1e-12, atol=0)
    assert loaded.to_xarray().sizes == inphase.run(STORED / f"{name}.toml", "reference").to_xarray().sizes
    loaded.plot(tmp_path / "a.svg")


def test_other_files_are_refused(tmp_path):
    whole = (STORED / "ends.npz").read_bytes()
    np.savez(tmp_path / "other.npz", x=[1])
    np.savez(tmp_path / "later.npz", format_version=2)
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    (tmp_path / "cut.csv").write_text((STORED / "ends.csv").read_text()[:-30])
    for name, message in [
        ("other.npz", "no results"),
        ("later.npz", "update"),
        ("cut.npz", "damaged"),
        ("cut.csv", "row 17"),
        ("absent.npz", "cannot read"),
    ]:
        with pytest.raises(inphase.InputError, match=message):
            inphase.load(tmp_path / name)
