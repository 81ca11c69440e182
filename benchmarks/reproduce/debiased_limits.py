"""Error rates of the debiased lasso in the hardest studies that it accepts, and when misused."""

from collections.abc import Iterator
from typing import Any

from benchmarks.reproduce._plasmodes import FAMILIES, Design, row
from logratio_cvx._assessment.debiased import limits


def rows() -> Iterator[dict[str, Any]]:
    for family, covariates in zip(FAMILIES, (25, 8, 7), strict=True):
        few, wide = limits.FEWEST_SAMPLES, limits.FEWEST_IF_WIDE[family]
        plain = Design("tumour", family, signals=2)
        yield row("tumour, 2 signals", plain)
        yield row(f"tumour, {wide} samples, 2 signals", plain._replace(units=wide))
        design = plain._replace(table="Crohn", units=few, prevalence=0.95)
        yield row(f"Crohn, {few} samples, common parts", design)
        design = Design("sCD14", family, signals=4, units=100, covariates=covariates)
        yield row(f"sCD14, 100 samples, {covariates} covariates", design)
        design = Design("infants", family, 1.5, signals=4, units=17, within="alike")
        yield row("17 infants", design)
        yield row(
            "40 transplants, 1 to 36 visits",
            Design("transplants", family, units=40, within="alike"),
        )
        yield row("ibd_metabolites, near copies", Design("ibd_metabolites", family))
        yield row(
            "vaginal_nugent, parts in 15 samples",
            Design("vaginal_nugent", family, prevalence=15 / 342),
        )
    yield row("tumour, log-normal noise", Design("tumour", "gaussian", 1.5, 4, skewed=True))
    yield row("tumour, few cases", Design("tumour", "binomial", 1.5, 2, shift=-3))
    yield row("tumour, few events", Design("tumour", "cox", signals=2, shift=-3.5))
    yield row("86 matched pairs", Design("pairs", "binomial", within="matched"))
    design = Design("infants", "binomial", 1.5, within="alike")
    yield row("misuse: 42 infants without groups", design, groups=None)
    yield row("misuse: 5-fold depth, not thinned", Design("Crohn", "binomial", 1.5, shallow=True))
