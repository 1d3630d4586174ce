import os
import signal
import threading
import time
from collections import Counter

import inphase
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from inphase._cluster import growing_shares, own_adapters

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster, Client(cluster) as client:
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
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    client.register_plugin(Kill(), name="kill")
    found = inphase.run(sweep, client=client)
    client.unregister_worker_plugin("kill")
    assert (tmp_path / "killed").exists()
    assert_same_bits(found, inphase.run(sweep))
    assert np.isfinite(found["top"]).all()


def test_the_workers_of_a_machine_divide_its_gpus():
    gpu, software = ("card", "vulkan", False, ["f64"]), ("llvmpipe", "vulkan", True, ["f64"])
    workers = ["tcp://a:1", "tcp://a:2", "tcp://a:3", "tcp://b:1"]
    assert [own_adapters(worker, workers, [gpu, gpu, software]) for worker in workers] == [[0], [1], [0], []]
    assert [own_adapters(worker, workers[:2], [gpu] * 4) for worker in workers[:2]] == [[0, 2], [1, 3]]
    assert own_adapters(workers[1], workers, [gpu, software]) == []


def test_shards_that_are_written_again_hold_each_member_once(client, study, tmp_path):
    study["parameters"]["w"] = np.linspace(1, 2, 400)

    def members():
        return [member for path in sorted(tmp_path.glob("*.npz")) for member in np.load(path)["member"]]

    first = inphase.write_shards(study, tmp_path, client=client, shards=3)
    times = [path.stat().st_mtime_ns for path in first]
    first[1].unlink()
    assert inphase.write_shards(study, tmp_path, client=client) == first
    assert [path.stat().st_mtime_ns for path in first[::2]] == times[::2]
    assert members() == list(range(400))
    study["parameters"]["w"] += 1
    inphase.write_shards(study, tmp_path, client=client)
    assert np.load(first[0])["w"][0] == 2
    with pytest.warns(inphase.StudyWarning, match="replace 3 files"):
        inphase.write_shards(study, tmp_path, client=client, shards=5)
    assert members() == list(range(400))


def test_shares_start_small_and_follow_the_workers_that_there_are():
    present = iter([1] * 4 + [50] * 1000)
    shares = list(growing_shares((1000, 101_000), 30_000, lambda: next(present)))
    assert [first for first, _ in shares] + [101_000] == [1000] + [last for _, last in shares]
    assert all(first // 30_000 == (last - 1) // 30_000 for first, last in shares)
    assert max(last - first for first, last in shares) <= 100_000 / 50 / 2
    assert len(list(growing_shares((0, 100_000), 100_000, lambda: 1))) < 20


def test_workers_that_arrive_after_the_start_do_the_run(study, monkeypatch):
    study["parameters"]["w"] = np.linspace(1, 2, 400)
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):

        def slow_start(request, *_):
            """Stands for a run that outlasts the queue, and whose shares keep a worker busy."""
            while len(cluster.scheduler.workers) < 6:
                time.sleep(0.01)
            time.sleep(0.05)
            return request

        monkeypatch.setattr("inphase._cluster._with_own_adapter", slow_start)
        threading.Timer(0.5, cluster.scale, [6]).start()
        found = inphase.run(study, client=client)
        shares = Counter(
            worker.address
            for worker in cluster.workers.values()
            for event in worker.state.log
            if "on_worker" in str(event[0]) and event[1] == "compute-task"
        )
    assert len(shares) == 6
    assert_same_bits(found, inphase.run(study))


# A member that stops at its start has no maximum, and three shards split the one point.
@pytest.mark.filterwarnings("ignore:this part has only some")
@pytest.mark.filterwarnings("ignore:`top` is not a finite number")
@pytest.mark.parametrize("points", [1, 40])
def test_workers_statistics_merge_to_the_bits_of_one_process(client, sweep, points, tmp_path):
    sweep["parameters"]["w"] = np.linspace(1, 2, points)
    sweep["solve"] |= {"method": "mirkn", "stop_when": "x*t > 3"}
    sweep["output"]["statistics"] = ["mean", "std", "q05"]
    whole = inphase.run(sweep)
    found = inphase.run(sweep, client=client)
    assert_same_bits(found, whole)
    assert found.summary.splitlines()[1] == whole.summary.splitlines()[1]
    if points == 1:
        with pytest.warns(inphase.StudyWarning, match="inphase merge"):
            paths = inphase.write_shards(sweep, tmp_path, client=client, shards=3)
        assert_same_bits(inphase.merge(sweep, paths), whole)


def test_workers_carry_states_as_one_process_does(client, sweep):
    sweep["ensemble"]["carry"] = "w"
    assert_same_bits(inphase.run(sweep, client=client), inphase.run(sweep))
