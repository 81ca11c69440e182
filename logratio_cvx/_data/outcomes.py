"""Check y, and say where it is wrong."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from sklearn.exceptions import DataConversionWarning

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.mends import Arg, Either, Message
from logratio_cvx._base.messages import warn
from logratio_cvx._data.missing import missing_words
from logratio_cvx._data.samples import Samples, in_days


def response(y: Any, samples: Samples, width: int = 1) -> Any:
    """Return y as an array with ``width`` columns (1-D for one), lined up with X."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    array = samples.per_row(y, "y")
    if array.dtype.names:
        # scikit-survival's records put the event, a boolean, first.
        fields = sorted(array.dtype.names, key=lambda name: array.dtype[name].kind == "b")
        array = np.column_stack([in_days(array[name]) for name in fields])
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported: y must be real.")
    if width == 1 and array.shape[1:] == (1,):
        warn("A column-vector y was passed when a 1d array was expected.", DataConversionWarning)
        array = array[:, 0]
    if width == 1 and array.ndim != 1:
        hint = (
            Message(" For time and event, use ", Arg("family", "cox"), ".")
            if array.shape[1:] == (2,)
            else ""
        )
        raise ValueError(
            Message(f"y must have one value per sample, but has shape {array.shape}.", hint)
        )
    refuse(
        pd.isna(array), array, "y", "a response cannot be missing. Drop that row.", samples.index
    )
    rule = "that stands for a missing value. Drop such rows, or rename it if it is a real class."
    refuse(missing_words(array), array, "y", rule, samples.index)
    return array


def class_labels(y: Any, rows: Any) -> Any:
    """Return y as labels that are all text, or all finite numbers."""
    y = np.asarray(y)
    if y.dtype.kind == "O":
        text = np.array([isinstance(label, str) for label in y])
        refuse(~text & text.any(), y, "y", "classes must be all text or all numbers.", rows)
        y = y if text.any() else np.array(y.tolist())
    if y.dtype.kind == "f":
        numeric_response(y, rows)
    return y


def numeric_response(
    y: Any, rows: Any, mend: str = Message("For two classes, use ", Arg("family", "binomial"), ".")
) -> Array:
    """Return y as finite floats. ``mend`` is the advice for a y that holds labels."""
    y = np.asarray(y)
    columns = y.reshape(len(y), -1).T
    if any(infer_dtype(x) in ("date", "datetime", "datetime64") for x in columns):
        raise ValueError("y holds dates. Subtract each sample's starting date, to get durations.")
    try:
        values = np.asarray(y, dtype=np.float64)
    except (TypeError, ValueError) as error:
        stray = pd.to_numeric(pd.Series(y.ravel()), errors="coerce").isna().to_numpy()
        if y.ndim > 1 or stray.mean() < 0.5:
            rule = "y must hold numbers. Correct it, or drop the row."
            if y.ndim > 1:
                rule = "y must hold numbers: times, and a status that is 0 for censoring."
            refuse(stray.reshape(y.shape), y, "y", rule, rows)
        raise ValueError(Message(f"y must hold numbers ({error}). ", mend)) from error
    refuse(~np.isfinite(values), values, "y", "every value must be finite.", rows)
    return values


def require_one_number(y: Any, samples: Samples) -> None:
    """Refuse classes and survival times, for a method that has no ``family`` to advise."""
    array, only = samples.per_row(y, "y"), "This method fits least squares only"
    if array is None:
        return
    if array.dtype.names or array.shape[1:] in ((2,), (3,)):
        raise ValueError(
            f"y must have one value per sample, but has shape {array.shape}. {only}: for time "
            "and event, see LogRatioLasso(family='cox')."
        )
    if array.dtype.kind in "OUS" and not (pd.isna(array) | missing_words(array)).any():
        mend = Message(
            f"{only}: code two classes as 0 and 1, or see ",
            Either("LogRatioLasso(family='binomial')", "--method lasso --family binomial"),
            ".",
        )
        numeric_response(array.reshape(len(array), -1)[:, 0], samples.index, mend)
