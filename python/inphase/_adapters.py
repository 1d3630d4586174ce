"""The GPUs of this machine."""

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Adapter:
    """A GPU, or a software stand-in for one, as one graphics API offers it."""

    name: str
    api: str
    is_software: bool
    precisions: list[str]


def adapters() -> list[Adapter]:
    """Every adapter that can run compute shaders, the most capable first."""
    return [Adapter(*fields) for fields in _native.adapters()]
