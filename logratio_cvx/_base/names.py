"""The words that users choose among. It imports nothing, so that ``--help`` is quick."""

#: Each kind of outcome, and the name of its class in both ``families`` and ``problems.losses``.
FAMILIES = {
    "gaussian": "Gaussian",
    "huber": "Huber",
    "binomial": "Binomial",
    "poisson": "Poisson",
    "cox": "Cox",
    "fine-gray": "FineGray",
    "conditional": "Conditional",
    "multinomial": "Multinomial",
    "ordinal": "Ordinal",
    "scaled": "Scaled",
    "quantile": "Quantile",
    "negative-binomial": "NegativeBinomial",
}

#: The back ends, in the order that ``auto`` tries them.
SOLVERS = ("native", "clarabel", "ecos", "scs")

#: The rules for zeros.
ZERO_RULES = ("auto", "pseudocount", "multiplicative", "gbm", "czm", "thinned")

#: Which ratios a stepwise search may add.
SEARCHES = ("unrestricted", "non-overlapping", "alr", "approximate")

#: The penalties that a file and the command line can name, and their classes.
PENALTIES = {"slope": "Slope", "sparse-group": "SparseGroup"}

#: The concave penalties that rounds of the lasso can follow.
REWEIGHTINGS = ("adaptive", "mcp", "scad")

#: The rules for blanks.
IMPUTATIONS = ("neighbours", "limit", "typical")
