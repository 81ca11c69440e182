"""Blanks, sites, a second cohort and several tables: two real studies, and two simulations."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import logratio_cvx as lc
from benchmarks._designs import study_file
from benchmarks.peers import MissingPeerError
from benchmarks.reproduce import Row

COHORTS = 1000


def _auc(name: str, result: Any) -> Row:
    return Row(name, "", "AUC {:.2f} ({:.2f} to {:.2f})".format(result.score, *result.interval))


def _proteins() -> Iterator[Row]:
    """Cerebrospinal fluid in Alzheimer's disease (Bader et al. 2020)."""
    table = lc.read_table(study_file("csf/csf.csv.gz"), not_parts=["age", "alzheimer"])
    is_swedish = table.metadata["site"] == "Sweden"
    for rule in ("limit", "typical", "neighbours"):
        model = lc.LogRatioLasso(family="binomial", impute=rule, min_prevalence=0.5)
        yield _auc(f"CSF, {rule}", lc.held_out_accuracy(model, table, "alzheimer"))
        by_site = lc.held_out_accuracy(model, table, "alzheimer", groups="site", cv="groups")
        yield _auc(f"CSF, {rule}, each site left out", by_site)
        model.fit(table.select(~is_swedish), "alzheimer")
        frozen = lc.external_accuracy(model, table.select(is_swedish), "alzheimer")
        yield _auc(f"CSF, {rule}, a frozen model on Sweden", frozen)


def _infants() -> Iterator[Row]:
    """Genera and metabolites of breast-fed and formula-fed infants (He et al. 2019)."""
    sheet = study_file("infants/samples.tsv")
    names = ("genera", "metabolites")
    tables = {name: lc.read_table(sheet.with_stem(name)).join(sheet) for name in names}
    for name, table in (tables | {"both": lc.combine_tables(tables)}).items():
        model, fed = lc.LogRatioLasso(family="binomial"), table.metadata["diet"] == "Breast milk"
        yield _auc(f"Infants, {name}", lc.held_out_accuracy(model, table, fed, groups="Subject"))


def _depth_alone() -> Iterator[Row]:
    rng, claims = np.random.default_rng(0), []
    for _ in range(10):
        ill, means = np.arange(120) % 2, rng.lognormal(0, 2, 60)
        shares = means * rng.lognormal(size=(120, 60))
        counts = rng.poisson((500 + 2000 * ill)[:, None] * shares / shares.sum(axis=1)[:, None])
        taxa, acids = pd.DataFrame(counts), pd.DataFrame(rng.lognormal(size=(120, 20)))
        tables = {"taxa": taxa.add_prefix("taxon"), "acids": acids.add_prefix("acid")}
        page = lc.report(lc.LogRatioLasso(family="binomial"), lc.combine_tables(tables), ill)
        named = sum(page.tables[name]["selected"].sum() for name in ("associations", "q_values"))
        claims.append((page._answer.tone == "yes", named > 0))
    said, named = np.sum(claims, axis=0)
    quantity = "Random labels, one class 5 times deeper: reports that say yes; that name a part"
    yield Row(quantity, "", f"{said} of 10; {named} of 10")


def _cohort(rng: np.random.Generator, subjects: int, visits: int) -> tuple[Any, Any, Any]:
    logs, groups = rng.normal(size=(subjects, 6)), np.repeat(np.arange(subjects), visits)
    ill = logs[:, 0] - logs[:, 1] > rng.logistic(size=subjects)
    return np.exp(logs[groups] + 0.4 * rng.normal(size=(len(groups), 6))), ill[groups], groups


def _coverage() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    model = lc.LogRatioLasso(0.03, family="binomial").fit(*_cohort(rng, 100, 1)[:2])
    X, y, _ = _cohort(rng, 400_000, 1)
    truth = roc_auc_score(y, model.decision_function(X))
    for visits in (1, 4):
        cohorts = (_cohort(rng, 80, visits) for _ in range(COHORTS))
        found = (
            lc.external_accuracy(model, X, y, g if visits > 1 else None) for X, y, g in cohorts
        )
        covered = np.mean([x.interval[0] <= truth <= x.interval[1] for x in found])
        yield Row(f"External 95% interval, 80 subjects x {visits}: coverage", "", f"{covered:.1%}")


def rows() -> Iterator[Row]:
    for topic in (_proteins, _infants, _depth_alone, _coverage):
        try:
            with warnings.catch_warnings(action="ignore"):
                yield from topic()
        except MissingPeerError as error:
            yield Row(topic.__name__.strip("_"), "", str(error))
