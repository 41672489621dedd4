"""A kernel is compiled again after any edit that can reach it, and after no other."""

import pytest

from fscre.numeric import jit

SOURCES = {
    "hot/loop.py": "from fscre.hot.helper import (\n    helper,\n)\nfrom fscre.hot import tables\n",
    "hot/helper.py": "from fscre.constants import LIMIT\nfrom fscre.hot.loop import Circular\n",
    "hot/tables.py": "",
    "constants.py": "LIMIT = 3\n",
    "plots.py": "from fscre.hot.loop import loop\n",
}


def fresh_digest():
    jit.source_digest.cache_clear()
    jit._read_source.cache_clear()
    return jit.source_digest("fscre.hot.loop")


@pytest.mark.parametrize("edited", SOURCES)
def test_the_digest_follows_imports(edited, tmp_path, monkeypatch):
    package = tmp_path / "fscre"
    (package / "hot").mkdir(parents=True)
    for name, text in SOURCES.items():
        (package / name).write_text(text)
    monkeypatch.setattr(jit, "_PACKAGE", package)

    before = fresh_digest()
    (package / edited).write_text(SOURCES[edited] + "EDITED = True\n")
    assert (fresh_digest() != before) == (edited != "plots.py")
