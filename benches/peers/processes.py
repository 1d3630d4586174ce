"""The `inphase` command as a whole process: scaling, memory and cold start."""

import os
import re
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

STUDIES = Path(__file__).parents[1] / "studies"


@dataclass(frozen=True)
class Usage:
    seconds: float
    kernel_seconds: float
    peak_bytes: int


def run(command: Path, study: str, backend: str, members: int, *options: str, cold: bool = False) -> Usage:
    environment = {**os.environ, "MESA_SHADER_CACHE_DISABLE": str(cold).lower()}
    sweep = f"w={{from = 1, to = 2, count = {members}}}"
    with tempfile.TemporaryDirectory() as folder:
        # A child of this large process would inherit its peak memory, so GNU time measures that.
        words = ["time", "-f", "peak %M", str(command), "run", str(STUDIES / f"{study}.toml"), "--set", sweep]
        began = time.perf_counter()
        done = subprocess.run(
            [*words, "--backend", backend, "-o", f"{folder}/out.npz", *options],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        seconds = time.perf_counter() - began
    kernel, unit, peak = re.findall(r"kernel ([\d.]+) (m?s).*peak (\d+)", done.stderr, re.DOTALL)[0]
    return Usage(seconds, float(kernel) * (1e-3 if unit == "ms" else 1), 1024 * int(peak))


def median(command: Path, study: str, backend: str, members: int, *options: str, cold: bool = False) -> Usage:
    runs = [run(command, study, backend, members, *options, cold=cold) for _ in range(3)]
    return sorted(runs, key=lambda usage: usage.seconds)[1]
