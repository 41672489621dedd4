"""What is remembered of one call never outlives a change of the data."""

import pytest

from fscre import get, tl
from fscre.results import context

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


def test_names_are_read_once_and_again_after_they_change(make_cohort, monkeypatch):
    mdata = make_cohort(seed=36)
    mdata["prot"].var["symbol"] = ["G0", "G10", "G30"]
    readings = []
    read = context.own_transcripts
    monkeypatch.setattr(context, "own_transcripts", lambda *given: readings.append(read(*given)) or readings[-1])

    tl.associate(mdata, "A")
    tl.associate(mdata, "B")
    assert len(readings) == 1

    mdata["prot"].var.loc["B", "symbol"] = "G20"
    tl.associate(mdata, "B")
    assert [genes.tolist() for genes in readings[-1]] == [[0], [20], [30]]
    assert set(get.associations(mdata)["protein_symbol"]) == {"G20"}
