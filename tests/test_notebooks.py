"""Every notebook runs from top to bottom, and is committed without outputs."""

import json
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"
NOTEBOOKS = ["01_first_analysis.ipynb", "02_robustness.ipynb", "03_cite_seq.ipynb"]


def test_notebooks_are_all_listed_and_have_no_outputs():
    assert sorted(path.name for path in FOLDER.glob("*.ipynb")) == NOTEBOOKS
    for name in NOTEBOOKS:
        cells = json.loads((FOLDER / name).read_text(encoding="utf-8"))["cells"]
        assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells), name


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_notebook_runs_and_draws(name, tmp_path, monkeypatch):
    nbclient = pytest.importorskip("nbclient", reason="nbclient is not installed")
    nbformat = pytest.importorskip("nbformat", reason="nbformat is not installed")
    pytest.importorskip("ipykernel", reason="ipykernel is not installed")
    # A kernel of our own, because the user's "python3" may belong to another environment.
    kernel = tmp_path / "kernels" / "tested"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "tested", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel draws inline
    monkeypatch.delenv("FSCRE_CITE_SEQ", raising=False)

    notebook = nbformat.read(FOLDER / name, as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="tested")

    plotting = [cell for cell in notebook.cells if cell.cell_type == "code" and ".pl." in cell.source]
    assert plotting
    for cell in plotting:
        assert any("image/png" in output.get("data", {}) for output in cell.outputs), cell.source
