"""Running a study, in this process or on a cluster."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from . import _cluster
from ._errors import InputError, StudyWarning
from ._progress import Progress, watching
from ._request import Request, Settings, StudyLike
from ._results import Results
from ._source import Live

if TYPE_CHECKING:
    from distributed import Client


def run(
    study: StudyLike,
    backend: str = "auto",
    precision: str | None = None,
    *,
    set: Settings | None = None,
    method: str | Sequence[str] | None = None,
    adapter: str | None = None,
    shard: tuple[int, int] | None = None,
    client: "Client | None" = None,
    progress: Progress = None,
) -> Results:
    """Runs a study, given as a path, as the lines of a study file, or as a dict of that shape.

    The arguments are the command line's options of the same names: `set={"w": 3}` changes a parameter,
    an initial value, a key of `[solve]` or any key by its path. With a `dask.distributed` client, its
    workers run ranges of the members. Remarks and failed members give a `StudyWarning`.

    A long run shows a bar in a notebook or on a terminal. `progress` turns that on or off, or is a function
    to call with the finished and the total members.
    """
    request = Request.of(study, (backend, adapter), set, precision=precision, method=method)
    built = request.build()
    members = built.shard(*_checked(shard))
    with watching(progress) as watcher:
        if client is None or members[0] == members[1]:
            native = built.run(request.device, members, watcher)
        else:
            native = _cluster.gather(client, request, built, members)
    _warn(native.notes, native.failures, native.summary)
    return Results(Live(native, built))


def write(
    study: StudyLike,
    path: str | os.PathLike[str],
    backend: str = "auto",
    precision: str | None = None,
    *,
    set: Settings | None = None,
    method: str | Sequence[str] | None = None,
    adapter: str | None = None,
    shard: tuple[int, int] | None = None,
    resume: bool = False,
    progress: Progress = None,
) -> None:
    """Runs a study to a `.csv` or `.npz` file, in memory that does not grow with the ensemble."""
    request = Request.of(study, (backend, adapter), set, precision=precision, method=method)
    built = request.build()
    with watching(progress) as watcher:
        summary, notes, failures = built.write(request.device, _checked(shard), Path(path), resume, watcher)
    _warn(notes, failures, summary)


def write_shards(
    study: StudyLike,
    folder: str | os.PathLike[str],
    backend: str = "auto",
    precision: str | None = None,
    *,
    client: "Client",
    shards: int | None = None,
    suffix: str = ".npz",
    set: Settings | None = None,
    method: str | Sequence[str] | None = None,
    adapter: str | None = None,
) -> list[Path]:
    """Lets a cluster's workers write the shards of a study to a folder, and gives their paths in order.

    By default there are as many shards as the folder already has, and those that are finished are not
    computed again. A new folder gets at least four for each worker, of at most ten million members.
    At the end, shards that are left from another count are removed, so that each member is there once.
    """
    request = Request.of(study, (backend, adapter), set, precision=precision, method=method)
    built = request.build()
    earlier = _cluster.shards_in(Path(folder), suffix)
    usual = max(earlier.values(), default=0) or _cluster.share_count(client, built.members, 10_000_000)
    count = usual if shards is None else shards
    _checked((0, count))
    names = [f"shard-{index:0{len(str(count))}}-of-{count}{suffix}" for index in range(count)]
    paths = [Path(folder).absolute() / name for name in names]
    reports = _cluster.write(client, request, built, paths)
    notes = list(dict.fromkeys(note for _, notes, _ in reports for note in notes))
    if stale := [path for path, own in earlier.items() if own != count]:
        for path in stale:
            path.unlink(missing_ok=True)
        notes.append(f"the {count} new shards replace {len(stale)} files of another count in {folder}")
    first_failed = next((summary for summary, _, failures in reports if failures), "")
    _warn(notes, sum(failures for _, _, failures in reports), first_failed)
    return paths


def merge(
    study: StudyLike,
    shards: Sequence[str | os.PathLike[str]],
    precision: str | None = None,
    *,
    set: Settings | None = None,
    method: str | Sequence[str] | None = None,
) -> Results:
    """Joins the statistics in the files of all shards, where these share the samples of a point."""
    built = Request.of(study, ("auto", None), set, precision=precision, method=method).build()
    native = built.merge([Path(shard) for shard in shards])
    _warn(native.notes, native.failures, native.summary)
    return Results(Live(native, built))


def _checked(shard: tuple[int, int] | None) -> tuple[int, int]:
    index, count = shard or (0, 1)
    if not 0 <= index < count:
        raise InputError(f"there is no shard {index} of {count}\nhelp: shards count from 0")
    return index, count


def _warn(notes: list[str], failures: int, summary: str) -> None:
    for note in notes:
        warnings.warn(note, StudyWarning, stacklevel=3)
    if failures:
        warnings.warn(f"{failures} members failed\n{summary}", StudyWarning, stacklevel=3)
