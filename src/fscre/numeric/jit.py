"""How kernels are compiled and where the result is kept."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core import event

from fscre.core.caches import first_writable, user_cache_folder
from fscre.core.logs import logger
from fscre.numeric.lanes import check_lanes

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"from (fscre[\w.]*) import (\([^)]*\)|.*)")


def kernel(function: Function) -> Function:
    """Compile `function` on first use, single-threaded and cached on disk.

    Sums may be reordered, which lets them vectorise. NaN and infinity keep their meaning.
    """
    folder = cache_folder() / source_digest(function.__module__)
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        compiler = numba.njit(
            cache=True,
            nogil=True,
            error_model="numpy",
            fastmath={"contract", "reassoc"},
            no_cfunc_wrapper=True,
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


@cache
def cache_folder() -> Path:
    """Return the folder that holds all compiled kernels."""
    base = first_writable(numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache_folder())
    return base / "fscre-kernels"


@cache
def source_digest(module: str) -> str:
    """Digest the source of `module` and of all that it imports from this package, directly or not.

    A compiled kernel holds copies of the kernels and constants that it uses, but numba notices an edit only in the
    kernel's own file. Kept under this digest, it is compiled again after any edit that could reach it, and no other.
    """
    reached = {module}
    waiting = [module]
    while waiting:
        imported = _read_source(waiting.pop()).imports - reached
        reached |= imported
        waiting.extend(imported)

    digest = hashlib.sha256()
    for name in sorted(reached):
        digest.update(_read_source(name).digest)
    return digest.hexdigest()[:12]


class _Source(NamedTuple):
    """The digest of one module's text, and the modules of this package that it imports."""

    digest: bytes
    imports: frozenset[str]


@cache
def _read_source(module: str) -> _Source:
    path = _path_of(module)
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not file.is_file():
        return _Source(b"", frozenset())
    text = file.read_bytes()

    imports = set()
    for origin, names in _IMPORT.findall(text.decode()):
        imports.add(origin)
        if _path_of(origin).is_dir():  # what is imported from a package may be a module too
            imports.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    return _Source(hashlib.sha256(text).digest(), frozenset(imports))


def _path_of(module: str) -> Path:
    return _PACKAGE.parent.joinpath(*module.split("."))


class _CompilationNotice(event.Listener):
    """Checks numba, and says why the first run pauses. This event comes only for code that is not on disk."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if self.announced or not module.startswith("fscre."):
            return
        self.announced = True  # before the check, which compiles too
        try:
            check_lanes()
        except ImportError:
            self.announced = False
            raise
        logger.info("fscre: compiling its numerical kernels; this takes under a minute and happens once.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
