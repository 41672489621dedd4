"""The release has one number."""

import re
from pathlib import Path

import yaml

import fscre

ROOT = Path(__file__).parents[1]


def test_the_citation_and_the_release_notes_give_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    notes = (ROOT / "docs" / "release-notes.md").read_text("utf-8")
    newest_in_notes = re.search(r"^## (.+)$", notes, re.MULTILINE)[1]
    assert citation["version"] == newest_in_notes == fscre.__version__
