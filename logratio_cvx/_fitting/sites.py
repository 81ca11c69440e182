"""Groups that are whole studies or sites, and not subjects.

Sites differ in their level of the outcome and in their batch. So a model is tuned and scored by
what it tells within each: a shift between two sites is neither a success nor a failure of its own.
"""

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Indices
from logratio_cvx._fitting.study import Study

#: Most sites have at least this many samples, and most subjects fewer.
LEAST_SIZE = 20
#: With fewer groups than this, they are sites however seldom the outcome varies within them.
FEW = 12


def sites_of(study: Study, least: int = LEAST_SIZE) -> Indices | None:
    """Number each row's site, if the groups are large, and the outcome varies within them."""
    if study.groups is None or study.family.is_matched:
        return None
    codes = pd.factorize(study.groups)[0]
    if codes.max() < 1 or np.median(np.bincount(codes, study.weights > 0)) < least:
        return None
    varies = telling_groups(study)
    return codes if varies.mean() >= 0.25 or (varies.any() and len(varies) < FEW) else None


def telling_groups(study: Study) -> np.ndarray:
    """Mark the groups within which the outcome varies."""
    used = study.weights > 0
    if study.family.is_survival:
        # One subject's start-stop rows hold one event at most.
        return (pd.Series(study.balance)[used].groupby(study.groups[used]).sum() > 1).to_numpy()
    return (pd.Series(study.y)[used].groupby(study.groups[used]).nunique() > 1).to_numpy()
