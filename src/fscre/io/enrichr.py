"""Libraries of gene sets from Enrichr, downloaded once and kept, so that nodes without a network can use them."""

from __future__ import annotations

import http.client
import re
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import urlopen

from fscre.core.atomic import whole_file
from fscre.core.caches import CACHE_VARIABLE, download_folders, first_writable
from fscre.core.errors import InputError
from fscre.core.logs import logger
from fscre.core.notes import some

_SERVER = "https://maayanlab.cloud"
# Enrichr has a site for each organism, and serves the mouse's libraries with the human ones.
_SITES = {
    "human": "Enrichr",
    "mouse": "Enrichr",
    "fly": "FlyEnrichr",
    "fish": "FishEnrichr",
    "worm": "WormEnrichr",
    "yeast": "YeastEnrichr",
}
_LIBRARY_NAME = re.compile(r"\w[\w.+() -]*")  # it becomes a file's name, so it cannot hold a slash
_TIMEOUT = 30  # seconds of silence


def library_file(name: str) -> Path:
    """Return the GMT file of a library such as `KEGG_2021_Human` or `fly:KEGG_2019`, downloading it if need be."""
    organism, _, library = name.rpartition(":")
    site = _SITES.get(organism.lower() or "human")
    if site is None:
        raise InputError(
            f"Enrichr has no libraries for {organism!r}. Write enrichr:ORGANISM:NAME, with one of {some(_SITES, 6)}."
        )
    if not _LIBRARY_NAME.fullmatch(library):
        raise InputError(f"{library!r} is not the name of an Enrichr library. Give one such as KEGG_2021_Human.")

    file_name = Path("enrichr", site, f"{library}.gmt")
    for folder in download_folders():
        if _is_file(folder / file_name):
            return folder / file_name

    path = first_writable(*download_folders()) / file_name
    if not path.is_file():  # a temporary folder that stands in for the cache may hold it
        content = _download(site, library)
        # Shards that start together each write a file of their own, and rename it.
        with whole_file(path, overwrite=True) as partial:
            partial.write_bytes(content)
        logger.info(f"Downloaded the Enrichr library {library}. Later runs use the copy in {path.parent}.")
    return path


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a home folder that cannot even be entered
        return False


def _download(site: str, library: str) -> bytes:
    query = urlencode({"mode": "text", "libraryName": library})
    try:
        with urlopen(f"{_SERVER}/{site}/geneSetLibrary?{query}", timeout=_TIMEOUT) as response:
            content = response.read()
    except (OSError, http.client.HTTPException) as error:
        raise _unavailable(library, str(error)) from error

    # A proxy's page or an empty answer must not be kept, where it would spoil every later run.
    first_line = content.lstrip().partition(b"\n")[0]
    if first_line.count(b"\t") < 2:
        raise _unavailable(library, "the answer holds no gene sets")
    return content


def _unavailable(library: str, cause: str) -> InputError:
    return InputError(
        f"The Enrichr library {library!r} could not be had ({cause[:200]}). Check its name and the network. On a node "
        f"without one, set {CACHE_VARIABLE} to a folder that a run with a network has filled, or give a GMT file."
    )
