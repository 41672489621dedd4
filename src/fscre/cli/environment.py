"""What must be settled before the numerical libraries are imported. Workers inherit it."""

from __future__ import annotations

import logging
import os
import sys
from pathlib import Path

from fscre.core.caches import first_writable, is_writable, user_cache_folder

# Each of these libraries would start a thread for every core. fscre computes on one thread in each of --jobs processes.
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",  # pyarrow reads it too
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",  # gseapy
    "ARROW_IO_THREADS",
)


def prepare_environment() -> None:
    """Limit the libraries to one thread each, and give matplotlib a backend and a folder that work anywhere."""
    if "numpy" in sys.modules:  # called from a program, whose threads are its own business
        return
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
    # A warning in a worker would bypass the console, and these are meant for programmers.
    os.environ.setdefault("PYTHONWARNINGS", "ignore::FutureWarning,ignore::DeprecationWarning")
    os.environ["MPLBACKEND"] = "Agg"  # a notebook's backend is inherited by `!fscre run`, and cannot be loaded here
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # it announces a slow first start
    if not _matplotlib_has_folders():
        os.environ["MPLCONFIGDIR"] = str(first_writable(user_cache_folder()) / "matplotlib")


def _matplotlib_has_folders() -> bool:
    if chosen := os.environ.get("MPLCONFIGDIR"):
        return is_writable(Path(chosen))
    try:
        home = Path.home()
    except RuntimeError:
        return False
    if sys.platform != "linux":
        return is_writable(home / ".matplotlib")
    config = os.environ.get("XDG_CONFIG_HOME") or home / ".config"
    cache = os.environ.get("XDG_CACHE_HOME") or home / ".cache"
    return is_writable(Path(config, "matplotlib")) and is_writable(Path(cache, "matplotlib"))
