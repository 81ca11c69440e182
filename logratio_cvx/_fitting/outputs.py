"""What a method hands to saving and to the command line, so that neither tells methods apart."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from logratio_cvx._base.kinds import Fields
from logratio_cvx.problems import Spec


class Outputs:
    """Every estimator with a record in ``_methods.records`` has these."""

    #: The fields of each section of ``model.json``.
    _saved: ClassVar[Mapping[str, Fields]]

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the results by file name. Those of ``coefficients`` are indexed by column."""
        return {}

    def _figures(self) -> dict[str, str]:
        """Return, by file name, the function of ``plots`` that draws each figure from the model."""
        return {}

    def _representative(self, X: Any, y: Any, **keywords: Any) -> tuple[Spec, str]:
        """Return one convex problem behind the fit to these data, and say which it is."""
        raise NotImplementedError
