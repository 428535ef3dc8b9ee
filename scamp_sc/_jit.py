"""The decorator that compiles every numba kernel, and its disk cache."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.types import unliteral

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(
    *, allocates: bool = True, inline: bool = False, reorders: bool = False
) -> Callable[[F], F]: ...
def kernel(
    function: Any = None, /, *, allocates: bool = True, inline: bool = False, reorders: bool = False
) -> Any:
    """Compile a function on its first call: serial, without the GIL, in strict IEEE arithmetic.

    Division by zero gives inf or nan, as in numpy. A kernel that neither creates nor returns an
    array can say `allocates=False`: it then counts no references, and compiles and runs faster.
    `inline=True` has LLVM copy a small kernel into its callers. `reorders=True` lets it add in
    another order, so that sums are vectorised: the order is then fixed for one kind of processor.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates, inline=inline, reorders=reorders)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    _source_digest(function.__module__)  # now, in case the file is edited before the first call
    options: dict[str, Any] = {"_nrt": allocates, "forceinline": inline, "no_cfunc_wrapper": True}
    options["fastmath"] = {"reassoc", "contract", "nsz"} if reorders else False
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # numba would compile a kernel again for each constant that another kernel passes to it.
    compile_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: compile_for(tuple(map(unliteral, args)), kws)
    dispatcher._cache = _KernelCache(function)
    return dispatcher


class _KernelCache(NullCache):
    """numba's cache, opened on first use and named after all the sources behind the kernel.

    numba's own key is the kernel's file alone, so it keeps stale code when a callee changes.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        build = "checked" if numba.config.BOUNDSCHECK else "plain"  # type: ignore[attr-defined]
        module = function.__module__.rpartition(".")[2]
        self._stem = f"{module}.{function.__name__}.{sys.implementation.cache_tag}.{build}"

    @functools.cached_property
    def _name(self) -> str:
        return f"{self._stem}.{_fingerprint(self._function.__module__)}"

    @functools.cached_property
    def _disk(self) -> FunctionCache | None:
        try:
            disk = FunctionCache(self._function)
        except RuntimeError:  # no folder is writable
            return None
        disk._cache_file = IndexDataCacheFile(disk.cache_path, self._name, self._name)
        return disk

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        if self._disk is not None:
            with contextlib.suppress(OSError):
                compiled = self._disk.load_overload(sig, target_context)
        if compiled is None:
            _announce_compilation(self._disk is not None)
        return compiled

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._disk is None:
            return
        with contextlib.suppress(OSError):  # a full disk should cost time, not the result
            self._disk.save_overload(sig, cres)
            for path in Path(self._disk.cache_path).glob(f"{self._stem}.*.nb[ic]"):
                if not path.name.startswith(self._name):
                    path.unlink()


@functools.cache
def _announce_compilation(kept: bool) -> None:
    outlook = (
        "Later runs load them from disk."
        if kept
        else "No cache folder is writable: set NUMBA_CACHE_DIR to keep them for later runs."
    )
    print(f"scamp_sc: compiling kernels, which can take half a minute. {outlook}", file=sys.stderr)


@functools.cache
def _source_digest(module: str) -> bytes:
    try:
        return hashlib.sha256(Path(sys.modules[module].__file__ or "").read_bytes()).digest()
    except (AttributeError, KeyError, OSError):  # defined at a prompt
        return b""


@functools.cache
def _fingerprint(module: str) -> str:
    """A digest of a module and of those it uses in its package, with the constants they hold."""
    found, pending = {module}, [module]
    while pending:
        for name in set(_used_modules(pending.pop())) - found:
            found.add(name)
            pending.append(name)
    digest = hashlib.sha256(numba.__version__.encode())
    for name in sorted(found):
        digest.update(_source_digest(name))
        # numba freezes globals into the code, and these may come from a data file.
        for key, value in _members(name).items():
            if key.lstrip("_").isupper() and isinstance(value, int | float | np.ndarray):
                digest.update(np.asarray(value).tobytes())
    return digest.hexdigest()[:16]


def _members(module: str) -> dict[str, Any]:
    return dict(vars(sys.modules[module])) if module in sys.modules else {}


def _used_modules(module: str) -> Iterator[str]:
    package = module.partition(".")[0]
    for value in _members(module).values():
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if isinstance(name, str) and name.startswith(f"{package}."):
            yield name
