"""A design whose columns are normal scores of shares, in place of logs."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any, Self

import numpy as np

from logratio_cvx._base import kinds
from logratio_cvx._base.arrays import Array, Indices, columns_of
from logratio_cvx._base.doubts import StudyWarning
from logratio_cvx._base.kinds import FINITE, FINITES, WHOLES, Damaged, Kind, nullable, plain
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed, warn
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data.blanks import has_blanks
from logratio_cvx._data.blocks import Block, seen, take
from logratio_cvx._data.design import Design
from logratio_cvx._data.zeros import thinning
from logratio_cvx._fitting import saved
from logratio_cvx._fitting.study import Study
from logratio_cvx._methods.rank.scores import RankScores

# The exact sum over thinnings grows with the depth, and more reads than these tell nothing more.
_MOST_READS = 1_000_000
# Parts that a new table lacks are worth a warning from this share of the total on.
_MISSED = 0.01


@dataclass(frozen=True, eq=False)
class RankDesign(Design):
    """``scores`` has an entry for each table, and ``shares`` each part's mean share of its own."""

    scores: list[RankScores] = field(default_factory=list)
    shares: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def learn(cls, design: Design, study: Study, thinned: bool) -> Self:
        """Add to a plain design what the training rows say of the shares."""
        study, scores, shares = study.weighted_rows(), [], np.zeros(design.n_parts)
        are_counts = [block.zeros.scale_.kind == "counts" for block in design.blocks]
        if thinned and not any(are_counts):
            held = design.blocks[0].zeros.scale_.kind
            raise ValueError(Message(Arg("thinned", True), f" needs counts, but X holds {held}."))
        for block, is_counts in zip(design.blocks, are_counts, strict=True):
            kept, totals = _with_totals(block, study.parts)
            low = min(float(np.quantile(totals, thinning.QUANTILE, method="lower")), _MOST_READS)
            depth = low if thinned and is_counts else None
            scores.append(RankScores.learn(kept, totals, study.weights, depth))
            shares[block.kept] = (study.weights / totals) @ kept / study.weights.sum()
        return cls(**vars(design), scores=scores, shares=shares)

    def only_for(self, used: np.ndarray) -> Self:
        """Return the design without the training values of the parts that are not ``used``."""
        pairs = zip(self.blocks, self.scores, strict=True)
        return replace(self, scores=[scores.only_for(used[block.kept]) for block, scores in pairs])

    def _stays_sparse(self, parts: Any) -> bool:
        return False

    def _logs(self, parts: Array) -> Array:
        columns = np.empty((len(parts), len(self.kept)), order="F")
        for block, scores in zip(self.blocks, self.scores, strict=True):
            places = np.searchsorted(self.kept, block.kept)
            columns[:, places] = scores.transform(*_with_totals(block, parts))
        return columns

    def _some_logs(self, parts: Array, used: Indices) -> Array:
        return columns_of(self._logs(parts), used)

    def on_own_scale(self, parts: Array, coefs: Array, partial: bool = False) -> Array:
        for block, scores in zip(self.blocks, self.scores, strict=True):
            if scores.depth is not None:
                parts = block.on_own_scale(dense(parts), partial)
        return parts

    def warn_of_absent(self, absent: Indices, names: Any, parts: Array, used: Any) -> None:
        if (share := self.shares[absent].sum()) >= _MISSED:
            largest = absent[np.argsort(-self.shares[absent], kind="stable")]
            warn(
                f"X lacks {listed(names[largest], 3)}, which made {min(share, 1):.0%} of the total "
                "in the fit. This model ranks shares of that total, and the parts of X make "
                "another, so its predictions are shifted. Add them, or fit on the shared parts.",
                StudyWarning,
            )

    def warn(self) -> None:
        """Zeros are ties, so no rule was chosen for them."""

    @property
    def rules(self) -> list[str]:
        return ["ties" if scores.depth is None else "thinned" for scores in self.scores]

    def _table_notes(self) -> list[str]:
        notes = [
            "Each part's share became its normal score in the training samples; zeros are ties."
        ]
        for block, scores in zip(self.blocks, self.scores, strict=True):
            if scores.depth is not None:
                notes.append(
                    f"{block.prefix}Scores are means over thinning to {scores.depth:,.0f} reads."
                )
            notes += block.blank_notes()
        return notes


def _with_totals(block: Block, parts: Array) -> tuple[Array, Array]:
    """Return the kept parts with their blanks filled, and each row's total over the whole table."""
    kept, totals = take(parts, block.kept), seen(take(parts, block.columns)).sum(axis=1)
    if has_blanks(kept):
        filled = np.where(np.isnan(kept), np.exp(block.logs(parts)), 0.0)
        kept, totals = seen(kept) + filled, totals + filled.sum(axis=1)
    return kept, np.where(totals > 0, totals, 1.0)


_SCORES = kinds.record(RankScores, **plain(keys=WHOLES, masses=FINITES, depth=nullable(FINITE)))
_OWN = plain(scores=kinds.list_of(_SCORES), shares=FINITES)


def _read(entries: Any) -> RankDesign:
    design = RankDesign(**vars(saved.DESIGN.read(entries)), **kinds.read_fields(entries, _OWN))
    if (len(design.scores), len(design.shares)) != (len(design.blocks), design.n_parts):
        raise Damaged("should have scores for each table, and a share for each part")
    for block, (keys, masses, _) in zip(design.blocks, map(astuple, design.scores), strict=True):
        zeros = keys[keys % 2**32 == 0] >> 32
        is_sorted = len(keys) == len(masses) and (np.diff([-1, *keys]) > 0).all()
        if not (is_sorted and np.array_equal(zeros, np.arange(len(block.kept)))):
            raise Damaged("should hold ascending keys for each used part", "scores")
    return design


SAVED = Kind(lambda design: saved.DESIGN.write(design) | kinds.write_fields(design, _OWN), _read)
