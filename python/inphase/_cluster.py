"""Spreading ranges of members over a `dask.distributed` cluster.

A member's result follows from its number alone, so Dask may run a range anywhere, and again after a
worker is lost.
"""

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native
from ._errors import RunError
from ._request import Request

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
Members = tuple[int, int]
Report = tuple[str, list[str], int]


def share_count(client: "Client", members: int, largest: int) -> int:
    """Several shares a worker even out their speeds, and make a lost one cheap.

    Workers may still wait in a batch queue, so a large study gets more than those present need.
    """
    return min(members, max(4 * _workers(client), min(math.isqrt(members) // 2, 64), -(-members // largest)))


def _workers(client: "Client") -> int:
    return max(len(client.nthreads()), 1)


def growing_shares(members: Members, ensemble_size: int, workers: Callable[[], int]) -> Iterator[Members]:
    """No share is much larger than what each worker has had, so one that arrives late finds work left."""
    (start, end), first = members, members[0]
    while first < end:
        present = workers()
        size = max((end - start) // 256, (first - start) // (2 * present))
        size = max(min(size, (end - start) // (4 * present), 1_000_000), 1)
        # The summary takes one method and step at a time.
        last = min(first + size, end, (first // ensemble_size + 1) * ensemble_size)
        yield first, last
        first = last


def gather(client: "Client", request: Request, study: _native.Study, members: Members) -> _native.Results:
    began, count = time.perf_counter(), members[1] - members[0]
    # Statistics are small however many members they are of, so a few shares a worker are enough.
    shares = study.statistics_shares(members, share_count(client, count, count))
    growing = growing_shares(members, study.ensemble_size, lambda: _workers(client))
    parts = _spread(client, request, study, _run, shares or growing)
    return study.join(parts, time.perf_counter() - began)


def shards_in(folder: Path, suffix: str) -> dict[Path, int]:
    """The shards in a folder and the files that go with them, each with the count that it is one of."""
    pattern = re.compile(rf"shard-\d+-of-(\d+){re.escape(suffix)}(\.checkpoint|\.part)?")
    return {path: int(name[1]) for path in folder.glob("shard-*") if (name := pattern.fullmatch(path.name))}


def write(client: "Client", request: Request, study: _native.Study, paths: list[Path]) -> list[Report]:
    shares = [((index, len(paths)), path) for index, path in enumerate(paths)]
    return _spread(client, request, study, _write, shares)


def _spread(
    client: "Client",
    request: Request,
    study: _native.Study,
    work: Callable[[Request, _native.Study, Any], T],
    shares: Iterable[object],
) -> list[T]:
    # As a task of its own, the request travels to each worker once, and outlives the loss of any.
    sent = client.submit(_deliver, request, pure=False)
    identity, waiting = (_native.VERSION, study.fingerprint), iter(shares)
    futures: list[Future[T]] = []
    ended: SimpleQueue[Future[T]] = SimpleQueue()
    pending = 0
    try:
        # Shares are handed out as they are needed, so that each knows the workers that there are by then.
        while True:
            workers = client.nthreads()
            for share in islice(waiting, max(2 * sum(workers.values()) + 2 - pending, 0)):
                task = client.submit(_on_worker, sent, identity, sorted(workers), work, share, pure=False)
                futures.append(task)
                task.add_done_callback(ended.put)
                pending += 1
            if not pending:
                return list(client.gather(futures))
            with suppress(Empty):
                task = ended.get(timeout=1)
                pending -= 1
                if task.status != "finished":
                    # This raises a failed share's error at once.
                    task.result()
    finally:
        client.cancel([sent, *futures])


def _deliver(request: Request) -> Request:
    return request


def _on_worker(
    request: Request,
    identity: tuple[str, int],
    workers: list[str],
    work: Callable[[Request, _native.Study, Any], T],
    share: object,
) -> T:
    study = request.build()
    if (_native.VERSION, study.fingerprint) != tuple(identity):
        raise RunError("a worker has another version of inphase, or another file of members")
    return work(_with_own_adapter(request, study, workers), study, share)


def _with_own_adapter(request: Request, study: _native.Study, workers: list[str]) -> Request:
    """Where a machine has several like GPUs, its workers divide them."""
    from distributed import get_worker

    backend, adapter = request.device
    if adapter is not None or backend not in ("auto", "gpu"):
        return request
    numbers = own_adapters(get_worker().address, workers, _native.adapters())
    # A run of no members shows whether the study goes to a GPU at all.
    if not numbers or study.run(request.device, (0, 0)).provenance()["backend"] != "gpu":
        return request
    return replace(request, device=(backend, ",".join(f"#{number}" for number in numbers)))


def own_adapters(
    address: str, workers: list[str], adapters: list[tuple[str, str, bool, list[str]]]
) -> list[int]:
    like = [number for number, adapter in enumerate(adapters) if adapter == adapters[0] and not adapter[2]]
    neighbours = sorted({other for other in [*workers, address] if _host(other) == _host(address)})
    # A worker that is alone, or has one card to choose from, needs no telling.
    if len(like) < 2 or len(neighbours) < 2:
        return []
    return like[neighbours.index(address) % len(like) :: len(neighbours)]


def _host(address: str) -> str:
    return address.rpartition(":")[0]


def _run(request: Request, study: _native.Study, members: Members) -> dict[str, Any]:
    return study.run(request.device, members).part()


def _write(request: Request, study: _native.Study, share: tuple[tuple[int, int], Path]) -> Report:
    shard, path = share
    path.parent.mkdir(parents=True, exist_ok=True)
    begun = path.exists() or path.with_name(path.name + ".checkpoint").exists()
    summary, notes, failures = study.write(request.device, shard, path, begun)
    return summary, [note for note in notes if "resum" not in note], failures
