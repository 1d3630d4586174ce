"""What a notebook shows."""

import os
import tempfile
from collections.abc import Callable, Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_ARRAYS = 30


class Picture:
    """A plot, which shows in a notebook as the value of a cell."""

    def __init__(self, draw: Callable[[Path], None]) -> None:
        self._draw = draw
        with tempfile.TemporaryDirectory() as folder:
            draw(Path(folder) / "plot.png")
            self._png = (Path(folder) / "plot.png").read_bytes()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.svg` or `.png` file."""
        self._draw(Path(path))

    def _repr_png_(self) -> bytes:
        return self._png

    def _repr_mimebundle_(self, **_: object) -> tuple[dict[str, bytes], dict[str, Any]]:
        # The file has twice the pixels that it is meant to cover. Its width is in its header.
        return {"image/png": self._png}, {
            "image/png": {"width": int.from_bytes(self._png[16:20], "big") // 2}
        }

    def __repr__(self) -> str:
        return "<inphase.Picture; .save(path) writes it to a file>"


def _extent(array: NDArray[Any]) -> str:
    if array.dtype.kind == "U":
        return ", ".join(dict.fromkeys(array.flat))
    known = array[~np.isnan(array)]
    if not known.size:
        return "NaN" if array.size else ""
    low, high = f"{known.min():.6g}", f"{known.max():.6g}"
    missing = f", and {array.size - known.size:,} NaN" if known.size < array.size else ""
    return (low if low == high else f"{low} to {high}") + missing


def overview(summary: str, notes: list[str], names: list[str], array: Callable[[str], NDArray[Any]]) -> str:
    """The summary, the warnings, and each array's shape and range."""

    def row(cells: Iterable[str], tag: str = "td") -> str:
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
            + "</tr>"
        )

    def described(name: str) -> str:
        values = array(name)
        return row([name, " × ".join(map(str, values.shape)), _extent(values)])

    half, left_out = _MOST_ARRAYS // 2, len(names) - _MOST_ARRAYS
    if left_out > 1:
        rows = [
            *map(described, names[:half]),
            row([f"{left_out} more", "", ""]),
            *map(described, names[-half:]),
        ]
    else:
        rows = list(map(described, names))
    text = "\n".join([*(f"warning: {note}" for note in notes), summary])
    table = row(["array", "shape", "values"], "th") + "".join(rows)
    return f'<pre style="white-space:pre-wrap">{escape(text)}</pre><table>{table}</table>'
