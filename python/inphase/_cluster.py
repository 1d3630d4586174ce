"""Spreading ranges of members over a `dask.distributed` cluster.

A member's result follows from its number alone, so Dask may run a range anywhere, and again after a
worker is lost.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native
from ._errors import RunError
from ._request import Request

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
Members = tuple[int, int]
Report = tuple[str, list[str], int]


def share_count(client: "Client", members: int, largest: int) -> int:
    """Several shares a worker even out their speeds, and make a lost one cheap."""
    return min(members, max(4 * max(len(client.nthreads()), 1), -(-members // largest)))


def gather(client: "Client", request: Request, study: _native.Study, members: Members) -> _native.Results:
    began, (first, end) = time.perf_counter(), members
    count = share_count(client, end - first, 1_000_000)
    edges = {first + (end - first) * index // count for index in range(count + 1)}
    # The summary takes one method and step at a time.
    edges |= {edge for edge in range(0, end, study.ensemble_size) if edge > first}
    # Statistics are small however many members they are of, so a few shares a worker are enough.
    shares = study.statistics_shares(members, share_count(client, end - first, end - first))
    parts = _spread(client, request, study, _run, shares or list(pairwise(sorted(edges))))
    return study.join(parts, time.perf_counter() - began)


def write(client: "Client", request: Request, study: _native.Study, paths: list[Path]) -> list[Report]:
    shares = [(study.shard(index, len(paths)), path) for index, path in enumerate(paths)]
    return _spread(client, request, study, _write, shares)


def _spread(
    client: "Client",
    request: Request,
    study: _native.Study,
    work: Callable[[Request, _native.Study, Any], T],
    shares: Sequence[object],
) -> list[T]:
    # As a task of its own, the request travels to each worker once, and outlives the loss of any.
    sent = client.submit(_deliver, request, pure=False)
    workers = sorted(client.nthreads())
    identity = (_native.VERSION, study.fingerprint)
    futures = [
        client.submit(_on_worker, sent, identity, workers, work, share, pure=False) for share in shares
    ]
    try:
        return list(client.gather(futures))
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
    """Where a machine has several like GPUs, each of its workers takes the next."""
    from distributed import get_worker

    backend, adapter = request.device
    if adapter is not None or backend not in ("auto", "gpu"):
        return request
    number = own_adapter(get_worker().address, workers, _native.adapters())
    # A run of no members shows whether the study goes to a GPU at all.
    if number is None or study.run(request.device, (0, 0)).provenance()["backend"] != "gpu":
        return request
    return replace(request, device=(backend, f"#{number}"))


def own_adapter(
    address: str, workers: list[str], adapters: list[tuple[str, str, bool, list[str]]]
) -> int | None:
    like = [number for number, adapter in enumerate(adapters) if adapter == adapters[0] and not adapter[2]]
    neighbours = sorted({other for other in [*workers, address] if _host(other) == _host(address)})
    return like[neighbours.index(address) % len(like)] if len(like) > 1 else None


def _host(address: str) -> str:
    return address.rpartition(":")[0]


def _run(request: Request, study: _native.Study, members: Members) -> dict[str, Any]:
    return study.run(request.device, members).part()


def _write(request: Request, study: _native.Study, share: tuple[Members, Path]) -> Report:
    members, path = share
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(path.name + ".checkpoint").exists()
    summary, notes, failures = study.write(request.device, members, path, unfinished)
    return summary, [note for note in notes if "resum" not in note], failures
