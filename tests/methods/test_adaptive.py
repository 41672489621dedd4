import numpy as np

from fscre.methods.adaptive import fit_adaptive
from fscre.numeric.scales import unit_length


def predictions(genes, y):
    z = unit_length(genes.astype(float)) * np.sqrt(len(y))
    fit = fit_adaptive(z, z[:0], y, len(z), 10, np.random.default_rng(0))
    return fit.intercept + fit.coef @ z


def test_a_second_mode_is_learned_from_genes_that_most_of_its_cells_lack():
    rng = np.random.default_rng(0)
    positive = rng.random(800) < 0.2
    genes = rng.random((40, 800)) < np.where((np.arange(40) < 2)[:, None], 0.01 + 0.25 * positive, 0.05)
    y = 4 * positive + 0.2 * rng.normal(size=800)
    predicted = predictions(genes, y)
    assert abs(predicted.mean() - y.mean()) < 0.05
    assert np.corrcoef(predicted, y)[0, 1] > 0.45


def test_grossly_wrong_protein_values_do_not_take_over():
    rng = np.random.default_rng(0)
    genes = rng.normal(size=(100, 60))
    y = genes[0] + 0.3 * rng.normal(size=60)
    y[:4] = 500, -300, 80, 1e6
    assert np.std(predictions(genes, y) - genes[0]) < 0.6
