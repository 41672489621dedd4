"""The Fast and Scalable Cellwise-Robust Ensemble (FSCRE) of Christidis, Pyneeandee and Cohen Freue, on arrays.

Start at `ensemble.py`, which runs the paper's three stages in order.

| in the paper                                           | file                   |
|--------------------------------------------------------|------------------------|
| The whole algorithm                                    | `ensemble.py`          |
| Its options and their defaults                         | `options.py`           |
| Stage 1, the robust foundation                         |                        |
|   Detect Deviating Cells (DDC)                         | `ddc.py`               |
|     each predictor's correlated neighbours             | `ddc_neighbours.py`    |
|     robust slopes and residual scales                  | `ddc_slopes.py`        |
|   Robust location and scale, and wrapping              | `wrapping.py`          |
|   The correlation matrix R                             | `correlations.py`      |
| Stage 2, the competition for predictors                | `competition.py`       |
|   The robust LARS proposer                             | `proposer.py`          |
|   The cross-validation arbiter                         | `arbiter.py`           |
|     for any fit and loss, Huber's by default           | `refit_error.py`       |
|     a short cut for least squares                      | `gram_error.py`        |
| Stage 3, the final MM regression of each sub-model     | `mm.py`                |
| Beyond the paper: choosing how far to share predictors | `share_choice.py`      |
| The ensemble as scikit-learn estimators                | `estimator.py`         |
| DDC and MM regression as scikit-learn estimators       | `robust_estimators.py` |

The paper's proteogenomic study is in `fscre.stability`, and its simulation is in `fscre.datasets`.

An array called `columns` is the transposed data: one variable in each row, float64 and C-contiguous, with NaN for a
missing value. "Rows" still means the rows of the data, which are the samples.
"""
