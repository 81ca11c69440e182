"""Parse the published files of the papers' examples into ``X`` and ``y``."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from logratio_cvx._data.io.r import frames, serialized
from logratio_cvx.datasets._files import fetch

_OXIDES = ["SiO2", "TiO2", "Al2O3", "Fe2O3", "MnO", "MgO", "CaO", "Na2O", "K2O", "P2O5", "LOI"]


def _read_r(name: str) -> pd.DataFrame:
    """Return the one table in a gzipped R data file."""
    data = gzip.decompress(Path(fetch(name)).read_bytes())
    (table,) = serialized.parse(data, None).members().values()
    return frames.frame(table)


def _with_text_labels(frame: pd.DataFrame) -> pd.DataFrame:
    ids = pd.Index([str(label) for label in frame.index], name="sample_id")
    return frame.set_axis(ids).set_axis([str(label) for label in frame.columns], axis=1)


def load_crohn() -> Bunch:
    """Load the Crohn's disease study of Gevers et al. (2014), from the R package selbal.

    Returns
    -------
    Bunch
        ``X``: raw counts of 48 genera in 975 samples, 29% of them zero. ``y``: 1 for the 662
        cases and 0 for the controls.

    Examples
    --------
    >>> load_crohn().X.shape  # doctest: +SKIP
    (975, 48)
    """
    frame = _with_text_labels(_read_r("Crohn.rda"))
    y = (frame.pop("y") == "CD").astype(np.int64).rename("crohn")
    return Bunch(X=frame.astype(np.int64), y=y)


def load_scd14() -> Bunch:
    """Load the inflammation study of Noguera-Julian et al. (2016), from the R package selbal.

    Returns
    -------
    Bunch
        ``X``: raw counts of 60 genera in 151 samples, 35% of them zero. ``y``: soluble CD14.

    Examples
    --------
    >>> load_scd14().X.shape  # doctest: +SKIP
    (151, 60)
    """
    frame = _with_text_labels(_read_r("sCD14.rda"))
    y = frame.pop("sCD14")
    return Bunch(X=frame.astype(np.int64), y=y)


def load_gemas() -> Bunch:
    """Load the GEMAS survey of Europe's agricultural soils (Reimann et al. 2014).

    The 12 samples whose sand, silt or clay is missing or zero are left out, as in the script of
    Saperas-Riera et al. (2023).

    Returns
    -------
    Bunch
        ``X``: ten oxides and the loss on ignition, in weight %, for 2096 samples. ``y``: pH in
        CaCl2.

    Examples
    --------
    >>> load_gemas().X.shape  # doctest: +SKIP
    (2096, 11)
    """
    frame = pd.read_csv(fetch("GEMAS.csv"), index_col="ID")
    frame = _with_text_labels(frame[(frame[["sand", "silt", "clay"]] > 0).all(axis=1)])
    return Bunch(X=frame[_OXIDES], y=frame["pH_CaCl2"].rename("pH"))


def load_riboflavin() -> Bunch:
    """Load the riboflavin data of Bühlmann, Kalisch and Meier (2014), from the R package hdi.

    Returns
    -------
    Bunch
        ``X``: log expression of 4088 genes in 71 strains of *Bacillus subtilis*; these are
        ordinary predictors, not parts. ``y``: log production rate.

    Examples
    --------
    >>> load_riboflavin().X.shape  # doctest: +SKIP
    (71, 4088)
    """
    frame = _with_text_labels(_read_r("riboflavin.RData"))
    y = frame.pop("y")
    return Bunch(X=frame, y=y)


def load_prostate() -> Bunch:
    """Load the prostate cancer data of Stamey et al. (1989), from the R package ElemStatLearn.

    Returns
    -------
    Bunch
        ``X``: 8 clinical predictors for 97 men. ``y``: log PSA. ``train``: True for the 67
        training rows of Hastie, Tibshirani and Friedman.

    Examples
    --------
    >>> prostate = load_prostate()  # doctest: +SKIP
    >>> prostate.X[prostate.train].shape  # doctest: +SKIP
    (67, 8)
    """
    frame = _with_text_labels(_read_r("prostate.RData"))
    train = frame.pop("train").astype(bool)
    frame = frame.astype(np.float64)
    y = frame.pop("lpsa")
    return Bunch(X=frame, y=y, train=train)
