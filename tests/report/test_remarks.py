"""A verdict's direction and its remarks, on the page and in the terminal."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from fscre import FscreWarning, tl
from fscre.cli.summary import summary_lines
from fscre.report import render_report


@pytest.fixture
def opposed(make_data):
    """In males the transcript of G0 is higher, and the protein lower. G1 follows its transcript."""
    rng = np.random.default_rng(0)
    is_male = np.arange(60) % 2
    X = rng.normal(size=(60, 20))
    X[:, 0] += 8 * is_male
    proteins = {"G0": -4 * is_male + rng.normal(size=60), "G1": X[:, 1] + 0.3 * rng.normal(size=60)}
    mdata = make_data(X, proteins, sex=is_male.astype(str))
    with warnings.catch_warnings(action="ignore", category=FscreWarning):
        tl.stability(mdata, n_splits=3, n_models=2, progress=False)
    return mdata


def test_the_page_shows_the_direction_and_the_annotation(visit, opposed):
    report = render_report(opposed)
    page = visit(report, "#protein=G0")
    assert page.text_content("#verdict") == "G0 falls as its own transcript rises, so it does not follow its RNA."
    assert "The annotation “sex” explains" in page.text_content("#remarks")

    page = visit(report, "#protein=G1")
    assert "It rises with its own transcript" in page.text_content("#figures")
    assert page.text_content("#remarks") == ""


def test_the_terminal_does_too(opposed):
    lines = summary_lines(opposed, Path("out"))
    assert "Follow their own transcript: 1 of 2; inverse to it: 1." in lines
    assert any(line.startswith("G0") and "own transcript (inverse)  [1]" in line for line in lines)
    assert any(line.startswith("[1] G0: ") and "through sex" in line for line in lines)
