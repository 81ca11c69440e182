"""Tree aggregation as an estimator: the zero-sum lasso on the log geometric means of clades."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array
from logratio_cvx._base.kinds import TABLE, TEXTS, WHOLE, by_name, same
from logratio_cvx._base.mends import Message, Name
from logratio_cvx._data.design import Design
from logratio_cvx._data.labels import labelled
from logratio_cvx._fitting import describing, saved
from logratio_cvx._fitting.path import PENALIZED
from logratio_cvx._fitting.penalized import PenalizedModel
from logratio_cvx._fitting.record import FitRecord, record_of
from logratio_cvx._fitting.study import Study
from logratio_cvx._fitting.summary import PAIRING, Summary, ratio_table
from logratio_cvx._fitting.training import Training
from logratio_cvx._methods.tree.clades import Clades, Tree
from logratio_cvx._methods.tree.sources import read_tree
from logratio_cvx.problems import Regression, zero_sum_lasso
from logratio_cvx.solvers import Fit

_RESULTS = same(TABLE, "nodes", "outline") | same(by_name(TEXTS), "clades") | same(WHOLE, "n_nodes")


class TreeLogRatioLasso(PenalizedModel):
    """Sparse regression on log-ratios of whole clades: trac, of Bien et al. (2021).

    With Nᵤ the log of the geometric mean of the |Lᵤ| parts in clade u, it minimises
    loss(μ + Nθ)/n + alpha·Σ |θᵤ|/|Lᵤ|^size_power subject to Σθ = 0. Each part is a clade too.

    Parameters
    ----------
    alpha : float, optional
        The penalty, ``lam / n``. By default it is chosen by cross-validation.
    tree : DataFrame, str or path, optional
        A row per part and a column per rank, from broad to narrow; a rooted Newick tree; or a file
        of either. Every part must be in it, and other tips are pruned. Parts are never pooled by an
        unnamed rank. By default, the tree or else the taxonomy of an X from :func:`read_table`, or
        the lineages in the parts' names.
    size_power : float, default 1
        Larger values favour larger clades.
    family, covariates, huber_delta, zeros, impute, min_prevalence, alphas, alpha_min_ratio
        As for :class:`LogRatioLasso`. A clade holds only the parts that are not left out.
    cv, rule, scoring, solver, tol, n_jobs, random_state, verbose
        Likewise.

    Attributes
    ----------
    nodes_ : DataFrame
        The selected clades: ``node``, ``rank``, the taxon that it lies ``within``, ``lineage``,
        ``n_parts`` and ``coef``, which is θ. A multinomial model has a column for each class.
    clades_ : dict
        The parts of each selected clade.
    outline_ : DataFrame
        The selected clades and those where their lines meet, in the tree's order, with ``depth``.
    n_nodes_ : int
        The number of distinct clades to select from.
    coef_ : ndarray of shape (parts,)
        Each clade's θ, shared equally among its parts.
    intercept_, covariate_coef_, alpha_, alpha_max_, objective_, gap_, cv_results_, path_
        As for :class:`LogRatioLasso`.

    Examples
    --------
    >>> X = np.random.default_rng(0).lognormal(size=(50, 6))
    >>> y = np.log(X[:, :3]).mean(axis=1) - np.log(X[:, 5])
    >>> model = TreeLogRatioLasso(0.02, "((x0,x1,x2)A,(x3,x4)B,x5);").fit(X, y)
    >>> model.nodes_["node"].tolist()
    ['A', 'x5']
    """

    _saved = saved.sections(saved.LOG_CONTRAST, saved.PENALIZED_GAP, _RESULTS | PENALIZED)
    # A ridge term would depend on how a contrast is written in clades, so there is none.
    l1_ratio = 1.0
    #: The tree of the last X that was read, and any tree or taxonomy that X carried.
    _tree: Tree | None = None
    _carried: Any = None

    def __init__(
        self,
        alpha: float | None = None,
        tree: Any = None,
        size_power: float = 1,
        *,
        family: Any = "gaussian",
        covariates: Any = None,
        huber_delta: float | None = None,
        zeros: Any = "auto",
        impute: str | None = None,
        min_prevalence: float = 0.0,
        alphas: Any = None,
        alpha_min_ratio: float | None = None,
        cv: Any = 10,
        rule: str = "min",
        scoring: Any = None,
        solver: str = "auto",
        tol: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.alpha, self.tree, self.size_power = alpha, tree, size_power
        self.family, self.covariates, self.huber_delta = family, covariates, huber_delta
        self.zeros, self.min_prevalence = zeros, min_prevalence
        self.impute = impute
        self.alphas, self.alpha_min_ratio = alphas, alpha_min_ratio
        self.cv, self.rule, self.scoring = cv, rule, scoring
        self.solver, self.tol, self.n_jobs = solver, tol, n_jobs
        self.random_state, self.verbose = random_state, verbose

    def _check_settings(self) -> None:
        super()._check_settings()
        power = self.size_power
        if isinstance(power, bool) or not (isinstance(power, float | int | np.number)):
            power = np.nan
        if not abs(power) <= 3:
            raise ValueError(
                Message(Name("size_power"), f" must be from -3 to 3, but is {self.size_power!r}.")
            )

    def _read(self, X: Any, y: Any, **given: Any) -> Study:
        study = super()._read(X, y, **given)
        self._carried = study.tree if self.tree is None else None
        self._tree = read_tree(self._source, study.part_names)
        for doubt in self._tree.doubts:
            self._doubt(doubt)
        return study

    def __sklearn_clone__(self) -> Any:
        # A refit may get plain rows, so a tree that came with X goes along as a setting.
        model = super().__sklearn_clone__()
        return model.set_params(tree=self._carried) if self.tree is None else model

    @property
    def _source(self) -> Any:
        return self._carried if self.tree is None else self.tree

    def _clades(self, study: Study, design: Design) -> Clades:
        return Clades(self._tree or read_tree(self.tree, study.part_names), design.kept)

    def _problem(self, study: Study, design: Design) -> Regression:
        clades, arguments = self._clades(study, design), self._shared_arguments(study, design)
        arguments["Z"] = clades.means(arguments["Z"])
        return zero_sum_lasso(**arguments, penalty_weights=clades.size ** -float(self.size_power))

    def _on_parts(self, study: Study, design: Design) -> Callable[[Array], Array]:
        return self._clades(study, design).spread

    def _describe(self, fit: Fit, training: Training) -> None:
        study, design = training.study, training.design
        clades, theta = self._clades(study, design), np.atleast_2d(fit.coef)
        headings = [str(label) for label in study.classes] if len(theta) > 1 else ["coef"]

        def table(rows: Any) -> pd.DataFrame:
            values = pd.DataFrame(theta[:, rows].T, columns=headings)
            return clades.table(rows).join(values, rsuffix=" (class)")

        used = np.flatnonzero(theta.any(axis=0))
        size = np.linalg.norm(theta, axis=0) if len(theta) > 1 else theta[0]
        used = used[np.argsort(-size[used], kind="stable")]
        self.nodes_, self.n_nodes_ = table(used), len(clades.node)
        self.clades_ = {clades.name(clade): clades.members(clade) for clade in used.tolist()}
        rows, depth = clades.outline(used)
        self.outline_ = table(rows).drop(columns=["within", "lineage"])
        self.outline_.insert(0, "depth", depth, allow_duplicates=True)
        self._fit_notes += clades.tree.notes
        if self.n_nodes_ == len(design.kept):
            self._doubt(
                "The tree puts no parts together, so this is the plain log-ratio lasso. Check that "
                "it has a column for each rank."
            )

    def _tables(self) -> dict[str, pd.DataFrame]:
        pairs = [(node, part) for node, parts in self.clades_.items() for part in parts]
        members = pd.DataFrame(pairs, columns=["node", "part"])
        return {"nodes": self.nodes_, "clades": members} | super()._tables()

    def _record(self) -> FitRecord:
        record = super()._record()
        figures = {"tree": "plot_tree"} if len(self.nodes_) else {}
        return replace(record, clades=list(self.clades_), figures={**figures, **record.figures})

    @labelled
    def summary(self) -> Summary:
        """Return the selected clades, the certificate and what was assumed."""
        record = record_of(self)
        facts, nodes = self._facts(record), self.nodes_
        facts["Data"] += f", {self.n_nodes_} clades"
        if self.size_power != 1:
            facts["size_power"] = f"{self.size_power:g}"
        shown = nodes.drop(columns=["lineage"] + ["within"] * int((nodes["within"] == "").all()))
        notes = self._notes(record)
        if len(nodes):
            notes.append(
                "A coefficient is on the log of the geometric mean of a clade's parts (clades_). "
                "That of a clade inside another adds to it."
            )
        if nodes["node"].str.startswith("(").any():
            notes.append("(a, b) is the smallest clade that holds both a and b.")
        tables = {"Clades": shown}
        if len(record.headings) == 1:
            tables["Log-ratios"] = ratio_table(nodes["coef"].to_numpy(), nodes["node"].to_numpy())
            if min(np.sum(nodes["coef"] > 0), np.sum(nodes["coef"] < 0)) > 1:
                text = "Other ratios of these clades give the same model."
                notes.append(Message(text, topic=PAIRING))
        tables["Covariates"] = describing.covariate_table(self, record)
        return Summary("Tree-aggregated log-ratio lasso", facts, tables, notes, list(self.doubts_))
