"""Many classes, repeated visits, groups and the scaled lasso on public data, beside their peers."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import logratio_cvx as lr
from benchmarks._designs import study
from benchmarks.peers import MissingPeerError
from benchmarks.reproduce import Row
from benchmarks.reproduce.survival_and_trees import GUT
from logratio_cvx.problems.penalties import GroupL2

#: The parts of the unpenalised fits, which R made on their additive log-ratios, with 1 added.
VAGINAL = ["Lactobacillus_crispatus", "Lactobacillus_iners", "Gardnerella_vaginalis"]
VAGINAL += ["Atopobium_vaginae", "Prevotella_timonensis", "Prevotella_bivia"]
VAGINAL += ["Finegoldia_magna", "g_Lactobacillus"]
#: geepack 1.3.9's estimate of the correlation, for each family and kind.
RHO = {
    ("gaussian", "exchangeable"): 0.274825,
    ("gaussian", "ar1"): 0.726651,
    ("binomial", "exchangeable"): 0.202258,
    ("binomial", "ar1"): 0.396709,
}


def _defaults(name: str, model: Any) -> Row:
    errors, used = model.cv_results_.mean, len(model.get_selected_names())
    found = f"{used} parts; held-out deviance {errors.min():.3f}, from {errors[0]:.3f} with none"
    return Row(f"{name}: defaults", "", f"{found}; gap {model.gap_:.0e}")


def _classes() -> Iterator[Row]:
    table = study("vaginal/vaginal.csv")
    X, ordinal = table.iloc[:, 4:], lr.families.Ordinal(["low", "intermediate", "high"])
    for name, family, y, peer, printed in [
        ("ethnicity, multinomial", "multinomial", "ethnicity", "multinom", -505.058927),
        ("Nugent category, ordinal", ordinal, "nugent_category", "polr", -174.479886),
    ]:
        model = lr.LogRatioLasso(0, family=family).fit(X[VAGINAL] + 1, table[y])
        yield Row(f"{name} ({peer}): log-likelihood", f"{printed:.6f}", f"{-model.objective_:.6f}")
        yield _defaults(name, lr.LogRatioLasso(family=family).fit(X, table[y]))
    orders = study("vaginal/vaginal_taxonomy.csv")["order"].fillna("none")
    model = lr.LogContrastRegression(penalty=GroupL2(orders))
    yield _defaults("pH, group lasso on orders", model.fit(X, table["pH"]))


def _visits() -> Iterator[Row]:
    samples = study("allo_hct/allo_hct_samples.csv.gz")
    loads = samples.dropna(subset="log10_load")
    stools = samples.dropna(subset="consistency").groupby("patient").head(8)
    for name, family, table, y in [
        ("bacterial load", "gaussian", loads, loads["log10_load"]),
        ("liquid stool", "binomial", stools, stools["consistency"] == "liquid"),
    ]:
        X, patient = table.iloc[:, 7:].assign(day=table["day"]), table["patient"]
        few = (X[GUT] + 1).assign(day=X["day"])
        for kind in ("exchangeable", "ar1"):
            model = lr.LogRatioLasso(0, family=family, covariates="day", correlation=kind)
            rho = model.fit(few, y, groups=patient).rho_
            yield Row(f"{name}, {kind} (geeglm): rho", f"{RHO[family, kind]:.6f}", f"{rho:.6f}")
            model.set_params(alpha=None).fit(X, y, groups=patient)
            yield _defaults(f"{name}, {kind}", model)


def _scaled() -> Iterator[Row]:
    common = study("combo/combo_taxonomy.csv")["in_filtered_45"].to_numpy() == 1
    X = study("combo/combo_counts.csv").loc[:, common] + 0.5
    model = lr.LogRatioLasso("theory", family="scaled")
    model.fit(X, study("combo/combo_metadata.csv")["bmi"])
    yield Row("BMI, scaled (c-lasso): theoretical penalty", "0.174785", f"{model.alpha_:.6f}")
    yield Row("BMI, scaled (c-lasso): its sigma", "6.1411", f"{np.sqrt(2) * model.sigma_:.4f}")


def rows() -> Iterator[Row]:
    for topic in (_classes, _visits, _scaled):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = list(topic())
        except MissingPeerError as error:
            found = [Row(topic.__name__.strip("_"), "", str(error))]
        yield from found
