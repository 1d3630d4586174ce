"""Runs inphase beside its peers, checks every answer and prints the ratios. `scripts/peers` starts it."""

import argparse
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import inphase
import numpy as np
import processes
import tomllib
import untuned
import with_diffrax
import with_heyoka
import with_numba
from scipy.integrate import solve_ivp
from scipy.special import ellipj
from timing import CORES, Array, Entry, Workload, show

BACKENDS = ("gpu", "cpu")
FREQUENCIES = np.linspace(1, 2, 16384)


def cnoidal(end: float) -> Callable[[Array], Array]:
    return lambda w: ellipj(np.sqrt(w**2 + 1) * end, 1 / (2 * w**2 + 2))[1]


def ours(workload: Workload, name: str, backend: str, state: str = "x", **solve: object) -> Entry:
    study = tomllib.loads((processes.STUDIES / f"{name}.toml").read_text())
    study["solve"] |= solve | {"check": False}
    label = f"inphase {backend}, {study['solve']['method']}, {study['solve']['steps']} steps"
    return workload.measure(
        label + ", fitted" * ("frequency" in solve), lambda _: inphase.run(study, backend)[state]
    )


def native(workload: Workload, folder: Path, members: int, *words: str) -> Entry:
    parameters = workload.sample(members)
    text = "".join(f"{parameter!r}\n" for parameter in parameters.tolist())
    done = subprocess.run(
        [folder / "inphase-peers", *words], input=text, capture_output=True, text=True, check=True
    )
    seconds, *answers = map(float, done.stdout.split())
    return workload.entry(" ".join(words), parameters, seconds, answers)


def ratio(name: str, value: float) -> None:
    print(f"  ratio: {name:41} {value:12.2f}", flush=True)


def duffing(folder: Path) -> None:
    workload = Workload(FREQUENCIES, cnoidal(20), 3.73e-4)
    entries = [ours(workload, "duffing", backend) for backend in BACKENDS]
    entries += [native(workload, folder, 16384, "limit"), workload.measure("numba", with_numba.duffing)]
    entries += [workload.measure("diffrax", with_diffrax.duffing(), 1024)]
    shader, cpu, limit, numba, diffrax = show(workload, entries)
    ratio("cpu / limit", cpu / limit)
    ratio("shader / limit", shader / limit)
    ratio("shader / numba", shader / numba)
    ratio("shader / diffrax", shader / diffrax)
    ratio("cpu / numba", cpu / numba)


def duffing_accurate(_: Path) -> None:
    workload = Workload(FREQUENCIES, cnoidal(200), 1e-8)
    entries = [ours(workload, "duffing-accurate", backend) for backend in BACKENDS]
    for vectors in (1, 2, 4):
        solvers = (
            (f"heyoka 1e-{k}, {vectors} vectors", with_heyoka.duffing(10.0**-k, vectors))
            for k in range(7, 16)
        )
        entries.append(workload.loosest(workload.measure(name, solver) for name, solver in solvers))
    speeds = show(workload, entries)
    ratio("our best / heyoka", max(speeds[:2]) / max(speeds[2:]))


def rotation(_: Path) -> None:
    workload, other = (
        Workload(np.linspace(1, 5, 65536), lambda w: np.cos(100 * w), 6e-3),
        Workload(FREQUENCIES, cnoidal(20), 3.73e-4),
    )
    shader, _cpu = show(workload, [ours(workload, "rotation", backend) for backend in BACKENDS])
    ratio(
        "member-steps, over those of duffing",
        8.008 * shader / ours(other, "duffing", "gpu").members_per_second,
    )


def kramarz(folder: Path) -> None:
    workload = Workload(np.geomspace(1e3, 1e6, 16384), lambda mu: np.full_like(mu, 2 * np.cos(100)), 1e-6)
    entries = [ours(workload, "kramarz", backend) for backend in BACKENDS]
    powers = range(4, 13)
    for method in ("bdf", "esdirk34", "tsit45"):
        entries.append(
            workload.loosest(native(workload, folder, 64, "diffsol", method, f"1e-{k}") for k in powers)
        )
    solvers = ((f"diffrax Kvaerno5 1e-{k}", with_diffrax.kramarz("Kvaerno5", 10.0**-k)) for k in range(7, 13))
    entries.append(workload.loosest(workload.measure(name, solver, 128) for name, solver in solvers))
    for vectors in (1, 4):
        solvers = (
            (f"heyoka 1e-{k}, {vectors} vectors", with_heyoka.kramarz(10.0**-k, vectors)) for k in powers
        )
        entries.append(workload.loosest(workload.measure(name, solver, 1024) for name, solver in solvers))
    speeds = show(workload, entries)
    show(
        workload,
        [
            ours(workload, "kramarz", backend, method="tirk-gauss2", frequency=1, steps=25)
            for backend in BACKENDS
        ],
    )
    ratio("our best / the best peer", max(speeds[:2]) / max(speeds[2:]))


def untuned_problems(_: Path) -> None:
    untuned.run()


def stiff_relaxation(folder: Path) -> None:
    def first_position(p: Array) -> Array:
        def end(mu: float) -> float:
            def rates(_: float, y: Array) -> list[float]:
                return [y[1], mu**2 * ((1 - y[0] ** 2) * y[1] - y[0])]

            return float(solve_ivp(rates, (0, 2), [2, 0], "LSODA", [2], rtol=1e-12, atol=1e-12).y[0, 0])

        return np.array([end(mu) for mu in p])

    # Every 65th member is checked, and those are the ones that the peer gets.
    study = tomllib.loads((processes.STUDIES / "stiff-relaxation.toml").read_text())
    parameters = np.geomspace(100, 1000, 4096)
    exact = first_position(parameters[::65])
    workload = Workload(parameters, lambda _: exact, 1e-6)

    def own(backend: str, **solve: object) -> Entry:
        changed = study | {"solve": {"end": 2, "check": False} | solve}
        return workload.measure(
            f"inphase {backend}, {solve}", lambda _: inphase.run(changed, backend)["x"][::65]
        )

    powers = range(4, 13)
    entries = [workload.loosest(own(backend, tolerance=10.0**-k) for k in powers) for backend in BACKENDS]
    entries.append(own("cpu", accuracy=1e-6))
    for method in ("bdf", "esdirk34"):
        runs = (native(workload, folder, 64, "diffsol-relaxation", method, f"1e-{k}") for k in powers)
        entries.append(workload.loosest(runs))
    speeds = show(workload, entries)
    ratio("cpu / diffsol", speeds[1] / max(speeds[3:]))


def chain(_: Path) -> None:
    def first_position(w: Array) -> Array:
        def rates(_: float, y: Array) -> Array:
            x, v = y.reshape(2, 6, -1)
            pull = np.diff(np.pad(x, ((1, 1), (0, 0)), mode="edge"), 2, axis=0)
            return np.concatenate([v, -(w**2) * x - x**3 + 0.1 * pull]).ravel()

        start = np.concatenate([np.ones_like(w), np.zeros(11 * len(w))])
        return np.asarray(
            solve_ivp(rates, (0, 20), start, "DOP853", [20], rtol=1e-10, atol=1e-12).y[: len(w), 0]
        )

    exact = first_position(FREQUENCIES)
    workload = Workload(FREQUENCIES, lambda _: exact, 1e-3)
    show(
        workload,
        [
            ours(workload, "chain", b, "x1", method=method)
            for method in ("dirk3q6", "mirkn")
            for b in BACKENDS
        ],
    )


def scaling(folder: Path) -> None:
    for backend in BACKENDS:
        base = processes.median(folder / "inphase", "duffing", backend, 10**6)
        wide = processes.run(folder / "inphase", "duffing", backend, 10**7)
        long = processes.run(
            folder / "inphase", "duffing", backend, 10**6, "--set", "steps=10000", "--set", "end=200"
        )
        print(f"  {backend}: 10^6 members in {base.seconds:.2f} s and {base.peak_bytes / 1e6:.0f} MB")
        ratio("time, ten times the members", wide.seconds / base.seconds)
        ratio("time, ten times the steps", long.seconds / base.seconds)
        ratio("memory, ten times the members", wide.peak_bytes / base.peak_bytes)
        ratio("whole process / kernel", base.seconds / base.kernel_seconds)


def cold_start(folder: Path) -> None:
    began = time.perf_counter()
    with_numba.duffing(FREQUENCIES)
    numba = time.perf_counter() - began
    print(f"  numba's first call on duffing: {numba:.2f} s")
    for backend in BACKENDS:
        for method in ("dirk3q6", "tirk3", "mirkn", "tsrk4a", "am6"):
            seconds = processes.median(
                folder / "inphase", "chain", backend, 1, "--method", method, cold=True
            ).seconds
            ratio(f"{backend} {method}, {seconds:.3f} s / numba", seconds / numba)


def main() -> None:
    # The cold start comes first, while numba has not compiled.
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (
            cold_start,
            untuned_problems,
            stiff_relaxation,
            duffing,
            duffing_accurate,
            rotation,
            kramarz,
            chain,
            scaling,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the programs inphase and inphase-peers are")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    print(f"{CORES} cores; {inphase.adapters()[0].name}")
    for name in (name for name in parts if name in args.parts or not args.parts):
        print(name, flush=True)
        parts[name](args.folder)


if __name__ == "__main__":
    main()
