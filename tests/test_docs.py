"""The examples in the docs run, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from fscre.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if not skipped and language == "python":
            yield language, code
        elif not skipped and language == "sh":
            yield from (
                (language, line) for line in code.replace("\\\n", " ").splitlines() if line.startswith("fscre ")
            )


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore")
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        else:
            result = CliRunner().invoke(main, shlex.split(code, comments=True)[1:])
            assert result.exit_code == 0, f"{code}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
@pytest.mark.slow
def test_r_opens_the_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = {language: code for _, language, code in BLOCK.findall((ROOT / "docs" / "r.md").read_text("utf-8"))}
    assert CliRunner().invoke(main, shlex.split(blocks["sh"])[1:]).exit_code == 0
    Path("open.R").write_text(blocks["r"])
    result = subprocess.run(["Rscript", "open.R"], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"MSH2 .* MSH6 +0\.\d+", result.stdout)
