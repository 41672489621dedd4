"""How kernels are compiled and where the result is kept."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from fscre.core.caches import first_writable, user_cache_folder
from fscre.core.logs import logger
from fscre.numeric.lanes import check_lanes

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]


@cache
def cache_folder() -> Path:
    """The folder of compiled kernels.

    Its name holds a digest of all kernel sources, because numba notices an edit only in a kernel's own file and
    not in the kernels that it calls.
    """
    digest = hashlib.sha256()
    for source in sorted(_PACKAGE.rglob("*.py")):
        text = source.read_bytes()
        if any(mark in text for mark in (b"@kernel", b"@intrinsic", b"@overload")):
            digest.update(text)
    base = first_writable(numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache_folder())
    return base / f"fscre-kernels-{digest.hexdigest()[:12]}"


def kernel(function: Function) -> Function:
    """Compile `function` on first use, single-threaded and cached on disk.

    Sums may be reordered, which lets them vectorise; NaN and infinity keep their meaning.
    """
    folder, previous = str(cache_folder()), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder
    try:
        compiler = numba.njit(
            cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"}, no_cfunc_wrapper=True
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


class _CompilationNotice(event.Listener):
    """Checks numba, and says why the first run pauses. This event comes only for code that is not on disk."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("fscre."):
            self.said = True  # before the check, which compiles too
            try:
                check_lanes()
            except ImportError:
                self.said = False
                raise
            logger.info("fscre: compiling its numerical kernels; this takes under a minute and happens once.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
