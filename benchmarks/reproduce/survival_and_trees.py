"""Survival, matched sets, trees and trajectories on public data, beside R's packages."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import logratio_cvx as lr
from benchmarks._designs import study, study_file, transplant_rows
from benchmarks.peers import MissingPeerError
from benchmarks.reproduce import Row
from logratio_cvx.families import Cox

#: The parts of the unpenalised fits, which R made on their additive log-ratios, with 1 added.
GUT = ["Enterococcus", "Blautia", "Bacteroides", "Lactobacillus", "Escherichia-Shigella"]
GUT += ["Actinomyces", "Bifidobacterium", "Streptococcus"]
COLON = ["g_Fusobacterium", "g_Parvimonas", "g_Blautia", "g_Dorea", "g_Prevotella"]
COLON += ["g_Streptococcus", "g_Parabacteroides", "g_Bacteroides"]


def _likelihood(name: str, peer: float, family: Any, X: Any, y: Any, strata: Any = None) -> Row:
    model = lr.LogRatioLasso(0, family=family).fit(X + 1, y, strata=strata)
    return Row(f"{name}: log-likelihood", f"{peer:.6f}", f"{-model.objective_:.6f}")


def _defaults(name: str, model: Any) -> Row:
    if isinstance(model, lr.TreeLogRatioLasso):
        names, coef, noun = model.nodes_["node"].to_numpy(), model.nodes_["coef"], "clades"
    else:
        names, coef, noun = model.part_names_, model.coef_, "parts"
    found = f"{np.count_nonzero(coef)} {noun}"
    if np.any(coef):
        found += f", from {names[np.argmax(coef)]} to {names[np.argmin(coef)]}"
    return Row(f"{name}: defaults", "", f"{found}; gap {model.gap_:.0e}")


def _transplant() -> Iterator[Row]:
    X, y, table = transplant_rows()
    name, graft = "transplant, start-stop", table["graft"]
    yield _likelihood(f"{name} (coxph)", -401.978316, Cox("efron"), X[GUT], y, graft)
    model = lr.LogRatioLasso(family="cox").fit(X, y, groups=table["patient"], strata=graft)
    yield _defaults(name, model)
    table = study("allo_hct/allo_hct_baseline.csv")
    X, y, name = table.iloc[:, 4:], table[["time", "status"]], "transplant, Fine-Gray"
    yield _likelihood(f"{name} (crr)", -198.920226, "fine-gray", X[GUT], y)
    yield _defaults(name, lr.LogRatioLasso(family="fine-gray").fit(X, y))
    table = study("allo_hct/allo_hct_samples.csv.gz").dropna(subset="consistency")
    table, name = table.groupby("patient").head(8), "transplant, liquid stool within patients"
    X, y, sets = table.iloc[:, 7:], table["consistency"] == "liquid", table["patient"]
    yield _likelihood(f"{name} (clogit)", -844.800278, "conditional", X[GUT], y, sets)
    yield _defaults(name, lr.LogRatioLasso(family="conditional").fit(X, y, strata=sets))


def _tumours() -> Iterator[Row]:
    table, name = study("crc_pairs/crc_pairs.csv"), "tumour pairs"
    X, y, sets = table.iloc[:, 2:], table["tumour"], table["patient"]
    yield _likelihood(f"{name} (clogit)", -30.041639, "conditional", X[COLON], y, sets)
    yield _defaults(name, lr.LogRatioLasso(family="conditional").fit(X, y, strata=sets))


def _trees() -> Iterator[Row]:
    table, ranks = study("scd14_otu/scd14_otu.csv"), study("scd14_otu/scd14_otu_taxonomy.csv")
    X, y, train = table.iloc[:, 2:], table["sCD14"], table["train"] == 1
    # The eighth penalty of trac's vignette, on the scale lam / n.
    model = lr.TreeLogRatioLasso(323384.570755 / 101, ranks).fit(X[train] + 1, y[train])
    coef = model.nodes_.set_index("node")["coef"]
    for node, printed in {"Ruminococcaceae": 2221.7522, "Lachnospiraceae": -1644.8562}.items():
        yield Row(f"sCD14 (trac): {node}", f"{printed:.4f}", f"{coef[node]:.4f}")
    yield _defaults("sCD14, taxonomy", lr.TreeLogRatioLasso(tree=ranks).fit(X, y))
    table, tree = study("throat/throat.csv"), study_file("throat/throat_tree.nwk")
    model = lr.TreeLogRatioLasso(tree=tree, family="binomial")
    yield _defaults("smokers, phylogeny", model.fit(table.iloc[:, 4:], table["smoker"]))


def _infants() -> Iterator[Row]:
    table = study("ecam/ecam.csv")
    samples = table[["subject", "day"]].join(table.iloc[:, 6:])
    X = lr.TrajectoryMeans((0, 90), "subject", "day").fit_transform(samples)
    y = table.groupby("subject")["diet"].first()
    yield _defaults("infant diet, days 0 to 90", lr.LogRatioLasso(family="binomial").fit(X, y))


def rows() -> Iterator[Row]:
    studies: tuple[Callable[[], Iterator[Row]], ...] = (_transplant, _tumours, _trees, _infants)
    for each in studies:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", lr.ZeroWarning)
            try:
                found = list(each())
            except MissingPeerError as error:
                found = [Row(each.__name__.strip("_"), "", str(error))]
        yield from found
