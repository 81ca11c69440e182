"""What a method hands to saving, the report and the command line, which tell no methods apart."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd
from sklearn.base import clone

from logratio_cvx._base.kinds import Fields
from logratio_cvx._fitting.summary import Summary
from logratio_cvx.problems import Spec


class Outputs:
    """Every estimator with a record in ``_methods.records`` has these."""

    #: The fields of each section of ``model.json``.
    _saved: ClassVar[Mapping[str, Fields]]
    #: Whether ``ratios_`` were chosen as such, and are not just one way to pair a log-contrast.
    _chooses_ratios: ClassVar[bool] = False
    #: What to show in place of a part's name, as ``_data.labels.labelled`` does.
    _labels: Mapping[str, str] = {}
    #: The name that y had, for axes and sentences.
    _response: str = ""

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the results by file name. Those of ``coefficients`` are indexed by column."""
        return {}

    def _figures(self) -> dict[str, str]:
        """Return, by file name, the function of ``plots`` that draws each figure from the model."""
        return {}

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[Spec, str]:
        """Return one convex problem behind the fit to these data, and say which it is."""
        raise NotImplementedError

    def _verdicts(self, X: Any, y: Any, **keywords: Any) -> Summary | None:
        """Return the method's own test of its fit to these data, if it has one. It may be slow."""
        return None

    def _as_tuned(self) -> Any:
        """Return an unfitted copy that keeps what cross-validation chose, for quick refits."""
        model, fitted = clone(self), vars(self)
        tuned = [x for x in ("alpha", "n_ratios") if x in fitted and f"{x}_" in fitted]
        return model.set_params(**{name: fitted[f"{name}_"] for name in tuned})
