"""Everything that is learned from the predictors before a model is fitted."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx._base.mends import Either, Message
from logratio_cvx._base.messages import listed, warn
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data.blocks import Block, take
from logratio_cvx._data.covariates import encode_covariates
from logratio_cvx._data.zeros.rules import row_blocks


@dataclass(frozen=True, eq=False)
class Design:
    """Which parts are used, how their gaps are filled, and how covariates become columns.

    Attributes
    ----------
    kept : ndarray of int
        The parts that passed the prevalence filter. The others get a coefficient of zero.
    n_parts : int
    blocks : list of Block
        Each table, with its rules for zeros and blanks.
    levels : dict
        For each covariate, its categories as text with the baseline first, or None for a number.
    remarks : list of str
        What the family has to say of the study, such as how many matched sets count.
    """

    kept: Indices
    n_parts: int
    blocks: list[Block]
    levels: dict[str, list[str] | None]
    remarks: list[str] = field(default_factory=list)

    def logs(self, parts: Array, order: Literal["C", "F"] = "F") -> Array:
        """Return the logs of the kept parts, by default column-major as the engines want."""
        parts = dense(parts)
        logs = np.empty((len(parts), len(self.kept)), order=order)
        for rows in row_blocks(parts):
            logs[rows] = self._logs(parts[rows])
        return logs

    def lean_logs(self, parts: Any) -> Any:
        """Return :meth:`logs`, sparse if they can be: then less a constant that no ratio sees."""
        if self._stays_sparse(parts):
            return self._sparse_logs(parts)[0].tocsc()
        return self.logs(parts)

    def _stays_sparse(self, parts: Any) -> bool:
        return (
            sparse.issparse(parts) and len(self.blocks) == 1 and self.blocks[0].zeros._keeps_zeros
        )

    def _sparse_logs(self, parts: Any) -> tuple[Any, float]:
        return self.blocks[0].zeros._sparse_logs(take(parts, self.kept))

    def _logs(self, parts: Array) -> Array:
        if len(self.blocks) == 1:
            return self.blocks[0].logs(parts)
        logs = np.empty((len(parts), len(self.kept)))
        for block in self.blocks:
            logs[:, np.searchsorted(self.kept, block.kept)] = block.logs(parts)
        return logs

    def _some_logs(self, parts: Array, used: Indices) -> Array:
        """Return the logs of these among the kept parts. A pseudocount needs no others."""
        if self.rules == ["pseudocount"] and not self.imputes:
            return self.blocks[0].zeros._logs(columns_of(parts, self.kept[used]))
        return columns_of(self._logs(parts), used)

    def contrasts(self, parts: Array, coefs: Array) -> Array:
        """Return Σ coefⱼ·log(partⱼ) over all parts, with the samples along the last axis."""
        if self._stays_sparse(parts):
            (logs, floor), rows = self._sparse_logs(parts), coefs.reshape(-1, self.n_parts)
            etas = rows[:, self.kept] @ logs.T + floor * rows.sum(axis=1, keepdims=True)
            return etas.reshape(*coefs.shape[:-1], -1)
        used = np.flatnonzero(np.take(coefs.reshape(-1, self.n_parts).any(axis=0), self.kept))
        weights = coefs.take(self.kept[used], axis=-1)
        blocks = (self._some_logs(dense(parts[rows]), used) for rows in row_blocks(parts))
        # One layout, so that the last digits do not depend on how the table was stored.
        return np.concatenate([weights @ np.ascontiguousarray(logs).T for logs in blocks], -1)

    def linear_predictor(
        self, parts: Array, columns: Array, coefs: Array, intercepts: Any, covariate_coefs: Array
    ) -> Array:
        """Return η less the offset, given covariate ``columns``. Leading axes carry over."""
        eta = self.contrasts(parts, coefs) + np.asarray(intercepts)[..., None]
        return eta + covariate_coefs @ columns.T

    def on_own_scale(self, parts: Array, coefs: Array, partial: bool = False) -> Array:
        """Return new rows on the scale of the fit, if these ``coefs`` can tell the difference."""
        used = np.atleast_2d(coefs).any(axis=0)
        for block in self.blocks:
            own = coefs[..., block.columns]
            unbalanced = np.abs(own.sum(axis=-1)).max() > 1e-6 * np.abs(own).sum()
            if unbalanced or block.depends_on_scale(parts, used):
                parts = block.on_own_scale(dense(parts) if block.name else parts, partial)
        return parts

    @property
    def rules(self) -> list[str]:
        """The rule for zeros that is in force in each table."""
        return [block.zeros.method_ for block in self.blocks]

    @property
    def imputes(self) -> bool:
        """Whether it can fill blanks."""
        return self.blocks[0].blanks is not None

    def warn(self) -> None:
        """Warn of any rule for zeros that the user did not choose."""
        for block in self.blocks:
            block.zeros._warn(block.prefix)

    def warn_of_absent(self, absent: Indices, names: Any, parts: Array, used: Any) -> None:
        """Warn if it matters that new rows lack these parts, which have no coefficient."""
        for block in self.blocks:
            lacking = np.intersect1d(absent, block.kept)
            if len(lacking) and block.zeros._uses_totals and block.depends_on_scale(parts, used):
                warn(
                    f"X lacks {listed(sorted(names[lacking]), 3)}. They have no coefficient, but "
                    f"the rule {block.zeros.method_!r} uses each sample's total, so they were read "
                    "as zeros. Add them to X, or "
                    + Message(Either("pass absent_as_zero=True", "add --absent-as-zero"))
                    + " if they were not detected.",
                    StudyWarning,
                )

    def expand(self, coef: Array) -> Array:
        """Spread the last axis from the kept parts to all parts."""
        full = np.zeros((*coef.shape[:-1], self.n_parts))
        used = np.flatnonzero(coef.reshape(-1, len(self.kept)).any(axis=0))
        full[..., self.kept[used]] = coef.take(used, axis=-1)
        return full

    @property
    def covariate_names(self) -> list[str]:
        """The name of each covariate column, such as ``age`` or ``sex[male]``."""
        return [
            column
            for name, levels in self.levels.items()
            for column in ([name] if levels is None else [f"{name}[{x}]" for x in levels[1:]])
        ]

    def encode(self, covariates: pd.DataFrame, strict: bool = True) -> Array:
        """Return the covariate columns. Unless ``strict``, an unseen category is the baseline."""
        return encode_covariates(covariates, self.levels, strict)

    def notes(self) -> list[str]:
        """Say what was assumed, for a summary."""
        notes = self._table_notes()
        if dropped := self.n_parts - len(self.kept):
            notes.append(
                f"{dropped} of {self.n_parts} parts were absent or too rare, and left out."
            )
        notes += [f"The baseline of {name} is {x[0]}." for name, x in self.levels.items() if x]
        return notes + self.remarks

    def _table_notes(self) -> list[str]:
        return [note for block in self.blocks for note in block.notes()]
