"""SCAMP clustering for scanpy."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, get, pl, pp, stats, tl

__version__ = "0.1.0"

__all__ = ["datasets", "get", "pl", "pp", "stats", "tl"]


def __getattr__(name: str) -> Any:
    # Loading on first use keeps scanpy, matplotlib and the kernels out of `import scamp_sc`.
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return ["__version__", *__all__]
