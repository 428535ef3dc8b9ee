"""The decorator that compiles every numba kernel, and its disk cache."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, overload

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

# What numba does not promise to keep. Each use of it can fail, and then costs only time.
_CHANGED_IN_NUMBA = (ImportError, AttributeError, TypeError)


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
        return _interpreted(function)
    _source_digest(function.__module__)  # now, in case the file is edited before the first call
    dispatcher = numba.njit(
        nogil=True,
        error_model="numpy",
        fastmath={"reassoc", "contract", "nsz"} if reorders else False,
        **_known_options(_nrt=allocates, forceinline=inline, no_cfunc_wrapper=True),
    )(function)
    with contextlib.suppress(*_CHANGED_IN_NUMBA):
        _compile_once_for_all_constants(dispatcher)
    with contextlib.suppress(*_CHANGED_IN_NUMBA):
        dispatcher._cache = _KernelCache(function, dispatcher._cache)
    return dispatcher


def record(fields: list[tuple[str, type]]) -> np.dtype[Any]:
    """The type of a table's rows, whose fields are attributes with or without compiling."""
    return np.dtype((np.record, np.dtype(fields, align=True)))


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For `NUMBA_DISABLE_JIT=1`. Compiled code overflows and divides by zero in silence too."""

    @functools.wraps(function)
    def quiet(*args: Any, **kwargs: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def _known_options(**options: bool) -> dict[str, Any]:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compile_once_for_all_constants(dispatcher: Any) -> None:
    """numba would compile a kernel again for each constant that another kernel passes to it."""
    from numba.core.types import unliteral

    compile_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, *rest: compile_for(
        tuple(map(unliteral, args)), *rest
    )


class _KernelCache:
    """numba's cache, opened on first use and named after all the sources behind the kernel.

    numba's own key is the kernel's file alone, so it keeps stale code when a callee changes.
    """

    def __init__(self, function: Callable[..., Any], no_cache: Any) -> None:
        self._function = function
        self._no_cache = no_cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._no_cache, name)

    @functools.cached_property
    def _disk(self) -> Any:
        build = "checked" if numba.config.BOUNDSCHECK else "plain"  # type: ignore[attr-defined]
        module, name = self._function.__module__, self._function.__name__
        stem = f"{module.rpartition('.')[2]}.{name}.{sys.implementation.cache_tag}.{build}"
        try:
            from numba.core.caching import FunctionCache

            disk = FunctionCache(self._function)
            del disk._cache_file  # raises if numba now keeps its files some other way
            disk._cache_file = _Files(Path(disk.cache_path), stem, _fingerprint(module))  # type: ignore[assignment]
        except RuntimeError:
            _announce_compilation("No cache folder is writable: set NUMBA_CACHE_DIR to keep them.")
        except _CHANGED_IN_NUMBA:
            _announce_compilation("With this version of numba, they cannot be kept for later runs.")
        else:
            return disk
        return None

    def load_overload(self, *signature: Any) -> Any:
        if self._disk is None:
            return None
        with contextlib.suppress(Exception):  # whatever is wrong with a file, compiling mends it
            if (compiled := self._disk.load_overload(*signature)) is not None:
                return compiled
        _announce_compilation("Later runs load them from disk.")
        return None

    def save_overload(self, *compiled: Any) -> None:
        if self._disk is not None:
            # A full disk should cost time, not the result.
            with contextlib.suppress(OSError, *_CHANGED_IN_NUMBA):
                self._disk.save_overload(*compiled)


class _Files:
    """A file for each signature, led by a checksum: damaged machine code would crash Python."""

    def __init__(self, folder: Path, stem: str, fingerprint: str) -> None:
        self._folder, self._stem, self._name = folder, stem, f"{stem}.{fingerprint}"

    def _path(self, key: object) -> Path:
        signature = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{signature}.nbc"

    def load(self, key: object) -> Any:
        checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        if checksum != _checksum(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        from numba.core.serialize import dumps

        content = dumps((key, code))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"  # another process may be reading
        try:
            draft.write_bytes(_checksum(content) + b"\n" + content)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for path in self._folder.glob(f"{self._stem}.*.nb[ic]"):
            if not path.name.startswith(self._name):
                path.unlink(missing_ok=True)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


@functools.cache
def _announce_compilation(outlook: str) -> None:
    print(f"scamp_sc: compiling kernels on their first use. {outlook}", file=sys.stderr)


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
        if isinstance(value, type) and not issubclass(value, tuple):
            continue  # of classes, a kernel can use only named tuples
        name = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        if isinstance(name, str) and name.startswith(f"{package}."):
            yield name
