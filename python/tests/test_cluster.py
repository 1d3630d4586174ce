import os
import signal

import inphase
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from inphase._cluster import own_adapter


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def sweep(study):
    study["model"]["equations"] += " - x^3"
    study["parameters"]["w"] = np.linspace(1, 2, 5)
    study["initial"]["x"] = {"normal": [0, 1]}
    study["solve"]["method"] = ["dirk4q8", "mirkn", "am6"]
    study["solve"]["check"] = False
    return study | {
        "ensemble": {"samples": 101},
        "output": {"save": {"interval": "pi/w"}, "measure": {"top": "max(x)"}},
    }


def assert_same_bits(found, expected):
    assert list(found) == list(expected)
    for name in expected:
        assert (
            found[name].shape == expected[name].shape and found[name].tobytes() == expected[name].tobytes()
        ), name


@pytest.mark.parametrize("backend", ["auto", "gpu"])
def test_two_workers_give_the_bits_of_one_process(client, sweep, backend):
    if backend == "gpu" and not any("f64" in adapter.precisions for adapter in inphase.adapters()):
        pytest.skip("no adapter offers f64")
    assert_same_bits(inphase.run(sweep, backend, client=client), inphase.run(sweep, backend))


def test_workers_write_shards(client, sweep, tmp_path):
    paths = inphase.write_shards(sweep, tmp_path / "shards", client=client, shards=12, suffix=".csv")
    assert paths == sorted((tmp_path / "shards").iterdir())
    inphase.write(sweep, tmp_path / "whole.csv")
    rows = [row for path in paths for row in path.read_text().splitlines()[1:]]
    assert rows == (tmp_path / "whole.csv").read_text().splitlines()[1:]


def test_a_workers_error_reaches_the_caller(client, sweep):
    with pytest.raises(inphase.InputError, match="f64 only"):
        inphase.run(sweep, "reference", "f32", client=client)


def test_a_worker_killed_in_mid_run_changes_nothing(client, sweep, tmp_path):
    class Kill(WorkerPlugin):
        """Kills the first worker that finishes a share, before it can hand that over."""

        def transition(self, key, start, finish, **_):
            if "on_worker" in str(key) and (start, finish) == ("executing", "memory"):
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Kill(), name="kill")
    found = inphase.run(sweep, client=client)
    client.unregister_worker_plugin("kill")
    assert (tmp_path / "killed").exists()
    assert_same_bits(found, inphase.run(sweep))
    assert np.isfinite(found["top"]).all()


def test_the_workers_of_a_machine_take_its_gpus_in_turn():
    gpu, software = ("card", "vulkan", False, ["f64"]), ("llvmpipe", "vulkan", True, ["f64"])
    workers = ["tcp://a:1", "tcp://a:2", "tcp://a:3", "tcp://b:1"]
    assert [own_adapter(worker, workers, [gpu, gpu, software]) for worker in workers] == [0, 1, 0, 0]
    assert own_adapter(workers[1], workers, [gpu, software]) is None


@pytest.mark.parametrize("points", [1, 40])
def test_workers_statistics_merge_to_the_bits_of_one_process(client, sweep, points, tmp_path):
    sweep["parameters"]["w"] = np.linspace(1, 2, points)
    sweep["solve"] |= {"method": "mirkn", "stop_when": "x > 1.5"}
    sweep["output"]["statistics"] = ["mean", "std", "q05"]
    whole = inphase.run(sweep)
    found = inphase.run(sweep, client=client)
    assert_same_bits(found, whole)
    assert found.summary.splitlines()[1] == whole.summary.splitlines()[1]
    if points == 1:
        paths = inphase.write_shards(sweep, tmp_path, client=client, shards=3)
        assert_same_bits(inphase.merge(sweep, paths), whole)


def test_workers_carry_states_as_one_process_does(client, sweep):
    sweep["ensemble"]["carry"] = "w"
    assert_same_bits(inphase.run(sweep, client=client), inphase.run(sweep))
