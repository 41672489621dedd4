"""A message names an option as its reader would give it."""

import pytest

from fscre import FscreWarning, InputError
from fscre.core.input_options import option
from fscre.core.logs import logger
from fscre.core.wording import at_the_shell


@pytest.mark.parametrize(
    ("written", "python", "shell"),
    [
        (option("rna_sheet"), "rna_sheet=", "--rna-sheet"),
        (option("missing", "not done"), "missing='not done'", "--missing 'not done'"),
        ("align=True (--align)", "align=True", "--align"),
        ("max_train (--max-train)", "max_train", "--max-train"),
        (
            "--normalize-rna log2 (fscre.pp.normalize(rna='log2') in Python)",
            "fscre.pp.normalize(rna='log2')",
            "--normalize-rna log2",
        ),
        ("--jobs (at most 4)", "--jobs (at most 4)", "--jobs (at most 4)"),
    ],
)
def test_each_reader_sees_their_own_names(written, python, shell, caplog):
    def shown():
        logger.warning(message := f"Use {written}.")
        return {str(InputError(message)), str(FscreWarning(message)), caplog.messages[-1]}

    with at_the_shell():
        assert shown() == {f"Use {shell}."}
    assert shown() == {f"Use {python}."}
