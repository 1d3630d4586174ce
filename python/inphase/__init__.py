"""An ensemble integrator for oscillatory differential equations.

`run` takes a study, as a path, as text or as a dict of the file's shape, and gives NumPy arrays by name.
"""

from ._adapters import Adapter, adapters
from ._analysis import Analysis, analysis, derive_dirk, methods, plot_methods
from ._display import Picture
from ._errors import Error, InputError, RunError, StudyWarning
from ._native import VERSION as __version__
from ._results import Results, load
from ._run import merge, run, write, write_shards

__all__ = [
    "Adapter",
    "Analysis",
    "Error",
    "InputError",
    "Picture",
    "Results",
    "RunError",
    "StudyWarning",
    "__version__",
    "adapters",
    "analysis",
    "derive_dirk",
    "load",
    "merge",
    "methods",
    "plot_methods",
    "run",
    "write",
    "write_shards",
]
