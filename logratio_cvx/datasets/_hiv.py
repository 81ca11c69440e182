"""Build the HIV drug-resistance designs of Barber and Candès (2015) from the published tables."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from logratio_cvx._base.messages import one_of
from logratio_cvx.datasets._files import fetch

_CLASSES = {
    "PI": ("APV", "ATV", "IDV", "LPV", "NFV", "RTV", "SQV"),
    "NRTI": ("3TC", "ABC", "AZT", "D4T", "DDI", "TDF"),
    "NNRTI": ("DLV", "EFV", "NVP"),
}
#: Each drug that ``load_hiv`` knows, with its class.
HIV_DRUGS = {drug: kind for kind, drugs in _CLASSES.items() for drug in drugs}
_FEWEST_CARRIERS = 3


def _mutations(genotypes: pd.DataFrame) -> pd.DataFrame:
    """Return one 0/1 column per position and letter. An entry may name several letters."""
    columns = {}
    for position, entries in genotypes.items():
        codes, distinct = pd.factorize(entries)
        for letter in sorted(set("".join(distinct)) - {"-", "."}):
            columns[f"{position}.{letter}"] = np.array([letter in e for e in distinct])[codes]
    return pd.DataFrame(columns, index=genotypes.index).astype(np.float64)


def load_hiv(drug: str) -> Bunch:
    """Load the resistance of HIV-1 to one drug (Rhee et al. 2006).

    The design is that of Barber and Candès (2015): isolates with an unreadable position or no
    measurement are dropped, and so are mutations seen fewer than three times and every copy of a
    duplicated column.

    Parameters
    ----------
    drug : str
        One of the 16 keys of ``HIV_DRUGS``, such as ``"APV"``.

    Returns
    -------
    Bunch
        ``X``: a 0/1 column for each mutation, named like ``P10.F``; the index is the row of the
        published table. ``y``: log fold change in resistance. ``positions``: the position of each
        column. ``tsm``: the positions of the treatment-selected mutations of the drug's class,
        against which selections are scored.

    Examples
    --------
    >>> load_hiv("APV").X.shape  # doctest: +SKIP
    (767, 201)
    """
    one_of(drug, "drug", list(HIV_DRUGS))
    kind = HIV_DRUGS[drug]
    table = pd.read_csv(fetch(f"{kind}_DATA.txt"), sep="\t", dtype=str, keep_default_na=False)
    genotypes = table.filter(regex=r"^P\d+$")
    entries = pd.Series(pd.unique(genotypes.to_numpy(object).ravel()))
    unreadable = entries[~entries.str.fullmatch(r"-|\.|[A-Zid]+")]
    kept = ~genotypes.isin(list(unreadable)).any(axis=1) & (table[drug] != "NA")
    X = _mutations(genotypes[kept])
    X = X.loc[:, X.sum() >= _FEWEST_CARRIERS]
    X = X.loc[:, ~X.T.duplicated(keep=False)]
    panel = fetch(f"{kind}_TSM.txt").read_text().splitlines()
    return Bunch(
        X=X,
        y=np.log(table.loc[kept, drug].astype(np.float64)),
        positions=np.array([int(name[1:].split(".")[0]) for name in X.columns]),
        tsm=np.unique([int(line.split()[0]) for line in panel if line.strip()]),
    )
