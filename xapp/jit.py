"""The one way in which this project compiles a function, and where the machine code is kept.

Numba's own disk cache falls short in three ways. It watches only a kernel's own file, though the helpers and
constants of other files are compiled in. It ignores a directory that it cannot write to, such as the one in
an image with a read-only root. And with no writable directory it fails at import.
"""

import ast
import contextlib
import contextvars
import functools
import hashlib
import logging
import time
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.extending import register_jitable

from xapp.background_compiler import BackgroundCompiler, Order

# Short programs all end before the background compiler does. Once they have spent so many seconds of CPU time
# on running one kernel as Python, which is about what compiling costs, the next one waits for the compiler.
_MOST_AS_PYTHON = 10.0

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use and keep the machine code on disk."""
    return _compiled(function, nogil=True)


def inline(function: Function) -> Function:
    """A small helper of kernels, merged into its callers so that arrays pass without reference counting."""
    return _compiled(function, inline="always")


def helper(function: Function) -> Function:
    """A part of a kernel. It is compiled with its callers, and from Python it runs as Python."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def _compiled(function: Function, **options: object) -> Function:
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    if dispatcher is not function and Path(function.__code__.co_filename).is_file():
        dispatcher._cache = _Cache(function)
        dispatcher._compile_for_args = functools.partial(_find_code, dispatcher, dispatcher._compile_for_args)
    return cast(Function, dispatcher)


class RatherInterpret:
    """Within this, a kernel with no machine code on disk runs as Python, and is compiled in the background.

    `is_small` says whether the job is quicker so, and is asked only then. The outermost choice holds.
    """

    def __init__(self, is_small: Callable[[], bool]) -> None:
        self._is_small = is_small

    def __enter__(self) -> None:
        self._token = _is_small_job.set(_is_small_job.get() or self._is_small)

    def __exit__(self, *_: object) -> None:
        _is_small_job.reset(self._token)


def compiled_only() -> RatherInterpret:
    """For warming up and for timing: within this, a call waits for the compiler."""
    return RatherInterpret(lambda: False)


def is_compiling() -> bool:
    """Whether a call is waiting for a kernel that the disk did not have."""
    return bool(_being_compiled)


_is_small_job = contextvars.ContextVar[Callable[[], bool] | None]("is_small_job", default=None)
_being_compiled: list[object] = []
_background = BackgroundCompiler()
_scopes: dict[str, dict[str, Any]] = {}


def _find_code(dispatcher: Any, compile_for: Callable[..., object], *arguments: object) -> object:
    cache, function = dispatcher._cache, dispatcher.py_func
    signature = tuple(map(dispatcher.typeof_pyval, arguments))
    if cache.has_code(signature, dispatcher.targetctx):
        return compile_for(*arguments)
    is_small = _is_small_job.get()
    if is_small and is_small() and (_background.is_busy or cache.seconds_as_python < _MOST_AS_PYTHON):
        if cache.tally:
            _background.take(
                Order(function.__module__, function.__name__, signature, str(cache.tally.parent))
            )
        return functools.partial(_interpret, function, cache)
    logging.getLogger(__name__).debug("compiling %s.%s", function.__module__, function.__name__)
    _being_compiled.append(function)
    try:
        return compile_for(*arguments)
    finally:
        _being_compiled.remove(function)


def _interpret(function: Any, cache: "_Cache", *arguments: object) -> object:
    began = time.thread_time()
    try:
        with np.errstate(over="ignore"):  # machine integers wrap round in silence
            return _as_python(function)(*arguments)
    finally:
        cache.count_as_python(time.thread_time() - began)


def _as_python(function: Any) -> Any:
    """A copy of a function, which calls such copies in place of compiled ones."""
    if (scope := _scopes.get(function.__module__)) is None:
        scope = _scopes[function.__module__] = dict(function.__globals__)
        scope.update(
            {name: _as_python(each.py_func) for name, each in scope.items() if hasattr(each, "py_func")}
        )
    return types.FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Loads from the first of Numba's directories that has the code; saves to the first that takes it."""

    def __init__(self, function: Callable[..., object]) -> None:
        first = _PROVIDED if numba.config.CACHE_DIR else _IN_TREE
        self._places = [first(function), _USER_WIDE(function)]

    @property
    def cache_path(self) -> str:
        return str(self._places[0].cache_path)

    def has_code(self, signature: object, context: Any) -> bool:
        for place in self._places:
            with contextlib.suppress(Exception):  # a damaged index holds none
                name = place._cache_file._load_index()[place._index_key(signature, context.codegen())]
                if Path(place.cache_path, name).is_file():
                    return True
        return False

    @functools.cached_property
    def tally(self) -> Path | None:
        """The file that keeps `seconds_as_python` for later processes; None if nothing can be saved."""
        for place in self._places:
            with contextlib.suppress(OSError):
                place._impl.locator.ensure_cache_path()
                stamp = place._impl.locator.stamp.hex()[:16]
                return Path(place.cache_path, f"{place._impl.filename_base}.{stamp}.seconds")
        return None

    @functools.cached_property
    def seconds_as_python(self) -> float:
        with contextlib.suppress(OSError, ValueError):
            return float(self.tally.read_bytes()) if self.tally else 0.0
        return 0.0

    def count_as_python(self, seconds: float) -> None:
        self.seconds_as_python += seconds
        if self.tally:
            with contextlib.suppress(OSError):
                self.tally.write_bytes(b"%f" % self.seconds_as_python)

    def load_overload(self, signature: object, context: object) -> object:
        for place in self._places:
            try:
                if (code := place.load_overload(signature, context)) is not None:
                    return code
            except Exception:  # unpickling a damaged file can raise anything; compiling anew mends it
                with contextlib.suppress(OSError):
                    place.flush()
        return None

    def save_overload(self, signature: object, code: object) -> None:
        for place in self._places:
            with contextlib.suppress(OSError):
                place.save_overload(signature, code)
                return
        _warn_of_no_cache()

    def flush(self) -> None:
        for place in self._places:
            with contextlib.suppress(OSError):
                place.flush()


@functools.cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "compiled kernels cannot be saved, so each start compiles them: set NUMBA_CACHE_DIR to keep them"
    )


def _cache_at(place: Any) -> Any:
    """Numba's cache class, for the directory that one of its locator classes names."""

    class Locator(place):  # type: ignore[misc]
        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            locator = cls(function, file)  # writable or not
            locator.stamp = _stamp(Path(file), function.__module__.count("."))
            return locator

        def get_source_stamp(self) -> object:
            return self.stamp

    class Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Locator,)

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Storage

    return Cache


# In older releases of Numba these names start with an underscore.
_PROVIDED, _IN_TREE, _USER_WIDE = (
    _cache_at(getattr(caching, name, None) or getattr(caching, f"_{name}"))
    for name in ("UserProvidedCacheLocator", "InTreeCacheLocator", "UserWideCacheLocator")
)


def _stamp(file: Path, depth: int) -> bytes:
    """A digest of a module, and of all that it imports from its own top-level package, however indirectly."""
    root = file.absolute().parents[depth + (file.name == "__init__.py")]
    return _stamp_of(file.absolute(), root, file.stat().st_mtime_ns)


@functools.cache
def _stamp_of(file: Path, root: Path, modified: int) -> bytes:
    package = file.relative_to(root).parts[0]
    digests: dict[Path, bytes] = {}
    waiting = [file]
    while waiting:
        if (source := waiting.pop()) not in digests:
            digests[source], imported = _read(source, root, source.stat().st_mtime_ns)
            waiting += (path for path in imported if path.relative_to(root).parts[0] == package)
    return hashlib.sha256(b"".join(digests[source] for source in sorted(digests))).digest()


@functools.cache
def _read(file: Path, root: Path, modified: int) -> tuple[bytes, frozenset[Path]]:
    source = file.read_bytes()
    imported = set()
    for name in _imported_names(ast.parse(source), file.relative_to(root).parts):
        # The name is a module's, or that of something in one.
        stems = (root.joinpath(*name), root.joinpath(*name[:-1]))
        files = (path for stem in stems for path in (stem / "__init__.py", stem.parent / f"{stem.name}.py"))
        imported.add(next((path for path in files if root in path.parents and path.is_file()), file))
    return hashlib.sha256(source).digest(), frozenset(imported)


def _imported_names(node: ast.AST, importer: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Only imports at module level count: a kernel sees nothing but its module's globals."""
    if isinstance(node, ast.Import):
        yield from (tuple(alias.name.split(".")) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        package = importer[: -node.level] if node.level else ()
        module = (*package, *(node.module.split(".") if node.module else ()))
        yield from ((*module, alias.name) for alias in node.names)
    elif isinstance(node, ast.Module | ast.If | ast.Try | ast.ExceptHandler):
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child, importer)
