from fscre.io.gene_sets import load_gene_sets


def test_reactome_is_bundled_without_the_sets_of_other_databases():
    name, sets, _ = load_gene_sets("Reactome")
    assert (name, len(sets)) == ("reactome", 1615)
    assert all(term.startswith("REACTOME_") for term in sets)
    assert {"MSH2", "MSH6", "MLH1"} <= set(sets["REACTOME_MISMATCH_REPAIR"])
