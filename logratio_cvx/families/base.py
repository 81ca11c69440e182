"""All that a kind of outcome means to an estimator: how y is read, fitted, predicted and scored."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.metrics import r2_score

from logratio_cvx._base.arrays import Array, Indices
from logratio_cvx._base.names import FAMILIES
from logratio_cvx._data import outcomes
from logratio_cvx.problems import Regression, losses


@dataclass(frozen=True)
class Family:
    """One kind of outcome. The defaults are those of one number per sample.

    y has a row per sample, and any number of columns. The linear predictor η has the samples along
    its last axis, so that a family with a row of coefficients per class has a leading axis for
    them. A subclass's fields are its settings, and are passed on to its loss.

    Parameters
    ----------
    make_loss : callable, optional
        Your own ``Loss`` class, or any function of ``(y, weights)`` that returns a ``Loss``. It
        replaces the family's loss; y is still read, predicted and scored as the family does it.

    Examples
    --------
    >>> from logratio_cvx import families
    >>> families.Huber(delta=1.0).loss(np.array([1.0, 3.0])).value(np.zeros(2))
    3.0
    """

    make_loss: Callable[..., losses.Loss] | None = field(default=None, kw_only=True, repr=False)
    #: The results of :meth:`learn`, once :meth:`knowing` has put them here.
    learned: Mapping[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    name: ClassVar[str]
    score_name: ClassVar[str] = "R²"
    #: What exp(coefficient) multiplies.
    effect: ClassVar[str] = "exp(response)"
    #: If the likelihood can rise for ever: what the columns then do, as a state and as an action.
    separable: ClassVar[str] = ""
    separates: ClassVar[str] = ""
    #: Whether complete separation by the covariates leaves nothing for the parts to explain.
    separation_is_final: ClassVar[bool] = True
    #: The number of columns of y, or the least number if it can vary.
    width: ClassVar[int] = 1
    is_classifier: ClassVar[bool] = False
    #: Whether a classifier takes more than two classes. y then holds their numbers, from 0.
    many_classes: ClassVar[bool] = False
    #: Whether each class has its own linear predictor, so that ``coef_`` is classes × parts.
    per_class: ClassVar[bool] = False
    is_survival: ClassVar[bool] = False
    is_positive: ClassVar[bool] = False
    #: Whether twice the loss is a deviance, as information criteria need.
    has_likelihood: ClassVar[bool] = True
    #: Whether the loss is a sum over rows, so that rows can be drawn and scored on their own.
    per_row: ClassVar[bool] = True
    takes_strata: ClassVar[bool] = False
    #: Whether the strata are matched sets, which are required, and are drawn or held out whole.
    is_matched: ClassVar[bool] = False
    #: The attributes that :meth:`learn` gives a fitted model.
    learns: ClassVar[tuple[str, ...]] = ()

    @property
    def label(self) -> str:
        """The name to show."""
        own = getattr(self.make_loss, "func", self.make_loss)
        return self.name if own is None else getattr(own, "__name__", "your own loss")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the loss, beyond the data."""
        shared = {x.name for x in fields(Family)}
        return {x.name: getattr(self, x.name) for x in fields(self) if x.name not in shared}

    @property
    def has_intercept(self) -> bool:
        """Whether a constant added to η changes the loss."""
        return not getattr(self.make_loss or self._loss_class, "shift_invariant", False)

    @property
    def is_judged_by_loss(self) -> bool:
        """Whether η is no mean, or not known to be one, so that only the loss can judge it."""
        return self.make_loss is not None and self.per_row and not self.is_classifier

    @property
    def _loss_class(self) -> Any:
        return getattr(losses, FAMILIES[self.name])

    def loss(self, y: Any, weights: Any = None, strata: Any = None) -> Any:
        """Return the loss on these rows."""
        extra = {} if strata is None else {"strata": strata}
        if self.make_loss is None:
            return self._loss_class(y, weights, **self.settings, **extra)
        return self.make_loss(y, weights, **extra)

    def __call__(self, y: Any, weights: Any = None) -> Any:
        """Return the loss, so that the factories take a family too."""
        return self.loss(y, weights)

    def like(self, loss: losses.Loss) -> Self:
        """Return the family with whatever ``loss`` has learned from its training rows."""
        return self

    def for_problem(self, spec: Regression, is_penalised: bool) -> Self:
        """Return the family with any setting that takes a pilot fit to this problem."""
        return self

    def for_predictions(self, y: Array, weights: Array, eta: Array) -> Self:
        """Return the family with any setting that it still needs to judge these predictions."""
        return self

    def learn(self, y: Array, weights: Array, strata: Any, eta: Array) -> dict[str, Any]:
        """Return, by the names in ``learns``, what the training rows add to a fitted η."""
        return {}

    def knowing(self, results: Mapping[str, Any]) -> Self:
        """Return the family with those of the ``results`` that it needs to predict."""
        family = copy(self)
        object.__setattr__(family, "learned", {name: results[name] for name in self.learns})
        return family

    def for_response(self, y: Any) -> Self:
        """Return the family with what the user's own y says of itself, such as an order."""
        return self

    def labels(self, y: Array, classes: Any) -> Any:
        """Return a numeric y as the user gave it, in a form that can be fitted again."""
        return y if classes is None else classes[y.astype(int)]

    def check(self, y: Array, classes: Any, rows: pd.Index) -> None:
        """Refuse some rows of a numeric y if the same model cannot be fitted to them."""
        self.read(self.labels(y, classes), rows)

    def read(self, y: Any, rows: pd.Index) -> tuple[Array, Any]:
        """Return a training y as numbers, and the labels of any classes."""
        return self.read_held_out(y, rows, None), None

    def read_held_out(self, y: Any, rows: pd.Index, classes: Any) -> Array:
        """Return a held-out y as numbers. It may lack a class, or have no event."""
        return outcomes.numeric_response(y, rows)

    def review(self, y: Array, weights: Array, strata: Any, groups: Any, classes: Any) -> list[str]:
        """Refuse a design that the family cannot fit, and return notes on it for the summary."""
        return []

    def doubts(self, y: Array, groups: Any) -> list[str]:
        """Return any signs that y is not coded as the family takes it."""
        return []

    def balance(self, y: Array) -> Array | None:
        """Return the labels, from 0, that folds and resamples should keep in proportion."""
        return None

    def predict(self, eta: Array, classes: Any) -> Any:
        """Return what ``predict`` gives."""
        return eta

    def decision(self, eta: Array) -> Array:
        """Return what a classifier's ``decision_function`` gives."""
        return eta

    def reading(self, classes: Any) -> list[str]:
        """Return the notes that say how to read the coefficients."""
        return (
            [f"Coefficients are on the log odds of {classes[1]!s}."] if self.is_classifier else []
        )

    def facts(self, classes: Any) -> dict[str, str]:
        """Return the lines of a summary that show what was learned."""
        return {}

    def is_split_by(self, y: Array, eta: Array) -> bool:
        """Whether a classifier's η ranks every class wholly above the one before it."""
        return all(eta[y > k].min() > eta[y <= k].max() for k in np.unique(y)[:-1])

    def probabilities(self, eta: Array) -> Array:
        """Return a row per sample with the probability of each class."""
        raise AttributeError(f"The {self.label} family has no classes.")

    def score(self, y: Array, eta: Array, weights: Array) -> float:
        """Return the measure ``score_name``; larger is better."""
        return float(r2_score(y, eta, sample_weight=weights))

    def score_within(self, y: Array, eta: Array, weights: Array, strata: Any) -> float:
        """Return ``score``, comparing rows only within their ``strata``, if there are any."""
        return self.score(y, eta, weights)

    def deviance(self, loss: losses.Loss, eta: Array) -> float:
        """Return twice the loss, measured from the saturated model where that is usual."""
        return 2 * loss._error(eta)

    def held_out_deviance(
        self, y: Array, weights: Array, strata: Any, etas: Array, train: Indices, test: Indices
    ) -> Array:
        """Return the deviance of the rows ``test``, for each η that was fitted on ``train``."""

        def on(rows: Indices) -> Array:
            loss = self.loss(y[rows], weights[rows], None if strata is None else strata[rows])
            held = etas.take(rows, axis=-1)
            if not (isinstance(loss, losses.SmoothLoss) and loss.is_faithful):
                return np.array([self.deviance(loss, eta) for eta in held])
            # A deviance is twice the loss less a constant, which one candidate tells.
            doubled = 2 * loss.values(held)
            best = int(np.argmin(doubled))
            return doubled + (self.deviance(loss, held[best]) - doubled[best])

        if self.per_row:
            return on(test)
        # A few held-out rows make poor risk sets, so take what they add to the training rows'
        # partial likelihood (Verweij and van Houwelingen 1993).
        return on(np.concatenate([train, test])) - on(train)
