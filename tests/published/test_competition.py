"""The arbiters and the selection loop against the paper's formulas in plain NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fscre.numeric.scales import mad, unit_length
from fscre.published.arbiter import cv_error, make_arbiter
from fscre.published.competition import select_predictors
from fscre.published.options import EnsembleOptions


def textbook_error(columns, y, folds, fit="ls"):
    design, losses = np.vstack([np.ones(len(y)), columns]).T, []
    for fold in np.unique(folds):
        training, root = folds != fold, 1.0
        for _ in range(3 if fit == "huber" else 1):
            coef = np.linalg.lstsq((design[training].T * root).T, y[training] * root)[0]
            residuals = y - design @ coef
            root = np.sqrt(np.minimum(1, 1.345 * mad(residuals[training]) / np.abs(residuals[training])))
        losses.append(np.mean(residuals[~training] ** 2))
    return np.mean(losses)


def textbook_proposal(R, members, signs, r, free):
    """The predictor, its sign, and what r becomes."""
    if not members:
        best = max(free, key=lambda j: abs(r[j]))
        return best, np.sign(r[best]), r
    g = np.linalg.solve(
        np.outer(signs, signs) * R[np.ix_(members, members)] + 1e-5 * np.eye(len(members)), np.ones(len(members))
    )
    alpha = g.sum() ** -0.5
    a, level = alpha * R[:, members] @ (signs * g), abs(r[members[0]])
    steps = [((level - s * r[j]) / (alpha - s * a[j]), j, s) for j in free for s in (-1, 1) if alpha - s * a[j] > 1e-10]
    step, best, sign = min(candidate for candidate in steps if candidate[0] >= 0)
    return best, sign, r - step * a


def textbook_sets(columns, y, folds, n_models):
    R, free = columns @ columns.T, list(range(len(columns)))
    models = [([], [], columns @ y) for _ in range(n_models)]
    while free:
        proposals = [textbook_proposal(R, *model, free) for model in models]
        benefits = [
            textbook_error(columns[members], y, folds) - textbook_error(columns[[*members, proposal[0]]], y, folds)
            for (members, _, _), proposal in zip(models, proposals, strict=True)
        ]
        if max(benefits) <= 0:
            break
        winner = np.argmax(benefits)
        (members, signs, _), (taken, sign, r) = models[winner], proposals[winner]
        models[winner] = [*members, taken], [*signs, sign], r
        free.remove(taken)
    return [members for members, _, _ in models]


def problem(seed, n_predictors, n_rows=83):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(n_predictors, n_rows)) + rng.normal(size=n_rows)
    return columns, rng.normal(size=n_predictors) @ columns + rng.standard_t(2, n_rows)


@pytest.mark.parametrize("fit", ["ls", "huber"])
@pytest.mark.parametrize("n_folds", [2, 5, 8, 11])
def test_errors_are_the_textbook_cross_validated_ones(fit, n_folds):
    columns, y = problem(0, 20)
    folds = np.minimum(np.arange(83) % (n_folds + 1), n_folds - 1)  # the last is twice as large
    arbiter = make_arbiter(np.vstack([columns + 100, y])[None], folds, fit, "mse")
    sets = [np.arange(size)[::-1].copy() for size in (1, 2, 5, 6, 13)]
    found = np.array([cv_error(arbiter, members) for members in sets])
    expected = np.array([textbook_error(columns[members], y, folds, fit) for members in sets])
    assert_allclose(found / found[0], expected / expected[0], rtol=1e-8)


def test_a_gene_seen_in_one_fold_is_of_no_use_to_it():
    columns, y = problem(1, 3)
    folds = np.arange(83) % 5
    columns[1] = np.arange(83) == 0
    arbiter = make_arbiter(np.vstack([columns, y])[None], folds, "ls", "mse")
    assert_allclose(cv_error(arbiter, np.arange(3)), textbook_error(columns, y, folds))


@pytest.mark.parametrize(("n_predictors", "n_models"), [(3, 5), (9, 1), (61, 4)])
@pytest.mark.parametrize("length", [1, 7])
def test_the_loop_selects_what_the_paper_prescribes(n_predictors, n_models, length):
    unit, folds = unit_length(np.vstack(problem(2, n_predictors))), np.arange(83) % 5
    arbiter = make_arbiter(unit[None].copy(), folds, "ls", "mse")
    eligible, options = np.ones(n_predictors, dtype=bool), EnsembleOptions(n_models)
    found = select_predictors(length * unit[:-1], length * unit[-1], eligible, arbiter, options)
    assert sum(map(len, found)) > 1
    assert [members.tolist() for members in found] == textbook_sets(unit[:-1], unit[-1], folds, n_models)
