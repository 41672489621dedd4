"""A numba whose internals have changed gets a message that names the fix."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "change",
    [
        "import numba.extending; del numba.extending.lower_builtin",
        "import fscre.tl, fscre.numeric.lane_type as t; t.cgutils = None",
    ],
    ids=["on import", "on compiling"],
)
def test_an_incompatible_numba_is_named_without_a_traceback(change, tmp_path):
    program = f"{change}; from fscre.cli import main; main(['run', '--example', '-t', 'PGR', '-o', 'out'])"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode
    assert 'pip install "numba==' in result.stderr
    assert "Traceback" not in result.stderr
