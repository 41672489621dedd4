"""The defaults and thresholds that several parts of the package share."""

DEFAULT_KEY = "fscre"  # in `.uns` and `.obsm`
DEFAULT_GENE_SETS = "hallmark"

MIN_TRAIN = 10  # the fewest samples that a model is fitted on
MIN_TEST = 3  # the fewest that it is scored on, since any two correlate perfectly

CHANCE_LEVEL = 0.01  # a protein counts as predicted if its p-value is at most this
FALSE_DISCOVERY_RATE = 0.05  # a gene or a gene set passes if its q-value is at most this
INTERVAL_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)  # those that a model stores the widths of

# The choices of genes, and how many of the most variable a portable model's background has.
PORTABLE_GENES = "portable"
ALL_GENES = "all"
N_VARIABLE_GENES = 3000
