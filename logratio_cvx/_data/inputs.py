"""Read what the user passes to ``fit`` and ``predict``, and say where it is wrong."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype
from scipy import sparse
from sklearn.exceptions import DataConversionWarning
from sklearn.utils import get_tags

from logratio_cvx._base.arrays import Array, refuse
from logratio_cvx._base.messages import listed, warn
from logratio_cvx._base.sparsity import dense
from logratio_cvx._data import containers, frames
from logratio_cvx._data.labels import part_labels
from logratio_cvx._data.missing import missing_words, with_nan


def as_frame(X: Any, covariates: Any = None) -> pd.DataFrame:
    """Return X as a DataFrame with unique text names (x0, x1, … for an array), without a copy.

    A table that keeps metadata apart from its parts gives up the ``covariates`` that it has there.
    """
    if sparse.issparse(X):
        frame = frames.from_sparse(X)
    elif (frame := containers.values_of(X)) is not None:
        frame = frame.copy(deep=False)
        frame.columns = [str(name) for name in frame.columns.tolist()]
        if covariates is not None and (metadata := containers.metadata_of(X)) is not None:
            names = covariates if pd.api.types.is_list_like(covariates) else [covariates]
            wanted = {name for name in names if isinstance(name, str)} - set(frame.columns)
            if extra := [name for name in metadata.columns if name in wanted]:
                frame = pd.concat([frame, metadata[extra].set_axis(frame.index)], axis=1)
    else:
        array = np.asarray(X)
        if array.ndim != 2:
            raise ValueError(
                f"X must be 2-D, with samples in rows, but has shape {array.shape}. "
                "Reshape your data with X.reshape(1, -1) if it is a single sample."
            )
        frame = pd.DataFrame(array, columns=[f"x{j}" for j in range(array.shape[1])], copy=False)
    if 0 in frame.shape:
        what = "sample" if len(frame) == 0 else "feature"
        raise ValueError(
            f"X has 0 {what}(s) (shape={frame.shape}) while a minimum of 1 is required."
        )
    if frame.columns.has_duplicates:
        name = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"X has more than one column named {name!r}: rename or merge them.")
    return frame


def is_named(X: Any) -> bool:
    """Whether X carries its own column names."""
    return containers.has_sample_ids(X) or hasattr(X, "columns") or hasattr(X, "column_names")


def numbers(frame: pd.DataFrame, named: bool = True) -> Array:
    """Return the frame as finite floats, or name the first cell that is not one."""
    rows, columns = frame.index, frame.columns if named else None
    kinds = {dtype.kind for dtype in set(frame.dtypes)}
    if "c" in kinds:
        raise ValueError("Complex data not supported: X must be real.")
    if kinds & {"m", "M"}:
        name = next(name for name, dtype in frame.dtypes.items() if dtype.kind in "mM")
        raise ValueError(f"Column {name!r} of X holds dates or times: convert it to numbers.")
    if kinds <= set("biuf") and frames.is_large_and_sparse(frame):
        frame = pd.DataFrame(dense(frames.as_sparse(frame)), copy=False)
    try:
        values = frame.to_numpy(dtype=np.float64)
    except ValueError as error:
        text = frame.notna() & frame.apply(pd.to_numeric, errors="coerce").isna()
        rule = "it must be a number. Name text columns in covariates=, or leave them out."
        refuse(text.to_numpy(), frame.to_numpy(), "X", rule, rows, columns)
        raise ValueError(f"X must hold numbers: {error}") from error
    except TypeError:
        if not frame.isna().any(axis=None):
            raise
        values = frame.apply(pd.to_numeric, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        if not np.isfinite(values.sum()):
            rule = "every value must be finite. Fill it in, or drop the row."
            refuse(~np.isfinite(values), values, "X", rule, rows, columns)
    return values


def _sparse_parts(frame: pd.DataFrame, named: bool, partial: bool) -> Any:
    """Check the stored values. The first row at fault is then refused as a dense one would be."""
    text = [j for j, dtype in enumerate(frame.dtypes) if dtype.kind not in "biuf"]
    if text:
        numbers(frame.iloc[:, text], named)
    values = frames.as_sparse(frame)
    wrong = np.flatnonzero(~(values.data >= 0) | np.isinf(values.data))[:1]
    rows = np.searchsorted(values.indptr, wrong, "right") - 1
    if not (partial or rows.size):
        rows = np.flatnonzero(np.diff(values.indptr) == 0)[:1]
    if rows.size:
        parts(pd.DataFrame(values[rows].toarray(), frame.index[rows], frame.columns), named)
    return values


def parts(
    frame: pd.DataFrame, named: bool = True, partial: bool = False, keep_sparse: bool = False
) -> Any:
    """Return the frame as non-negative parts, with something in every row unless ``partial``."""
    if keep_sparse and frames.is_large_and_sparse(frame):
        return _sparse_parts(frame, named, partial)
    values = numbers(frame, named)
    if frame.shape[1] < 2:
        raise ValueError(
            f"A composition needs at least 2 parts, but X has {frame.shape[1]} feature(s) "
            "besides any covariates."
        )
    smallest = values.min()
    if smallest < 0:
        rule = (
            "Negative values in data are not parts. Pass raw amounts, not their logs, and name "
            "other columns in covariates=."
        )
        if (np.abs(values.sum(axis=1)) <= 1e-3 * np.abs(values).sum(axis=1)).all():
            rule = (
                "Negative values in data are not parts. Every row adds up to zero, as clr scores "
                "do. Pass the raw amounts, or np.exp(X), which has the same ratios."
            )
        refuse(values < 0, values, "X", rule, frame.index, frame.columns if named else None)
    if smallest == 0 and not partial and not (filled := values.any(axis=1)).all():
        raise ValueError(
            f"Every part is zero in row {frame.index.tolist()[np.argmin(filled)]!r} of X, "
            "so that sample has no composition. Drop it."
        )
    return values


def per_row(values: Any, name: str, X: Any, frame: pd.DataFrame) -> Any:
    """Return ``values`` as an array, after checking that it lines up with the rows of X."""
    if values is None:
        return None
    values = from_metadata(values, name, X)
    array = with_nan(_in_days(values))
    if array.ndim == 0 or len(array) != len(frame):
        length = len(array) if array.ndim else "no"
        raise ValueError(f"X has {len(frame)} rows, but {name} has {length} values.")
    labelled = isinstance(values, pd.Series | pd.DataFrame) and containers.has_sample_ids(X)
    if labelled and not values.index.equals(frame.index):
        theirs, ours = values.index.tolist(), frame.index.tolist()
        at = next((i for i, label in enumerate(ours) if label != theirs[i]), 0)
        ids = "X.index" if isinstance(X, pd.DataFrame) else "sample_ids"
        raise ValueError(
            f"The index of {name} disagrees with that of X: row {at} is {theirs[at]!r} in "
            f"{name} and {ours[at]!r} in X. Align them with {name}.loc[{ids}], or pass "
            f"{name}.to_numpy() if the order is already right."
        )
    return array


def from_metadata(values: Any, name: str, X: Any) -> Any:
    """Return the column of X's metadata that ``values`` names, or those of a survival outcome."""
    several = name == "y" and isinstance(values, list | tuple) and len(values) in (2, 3)
    names = list(values) if several else [values]
    if not all(isinstance(item, str) for item in names):
        return values
    if (metadata := containers.metadata_of(X)) is None or (several and len(metadata) <= 3):
        return values
    if absent := [item for item in names if item not in metadata]:
        held = listed(metadata) or "no columns"
        raise ValueError(f"{name} names {absent[0]!r}, but the metadata of X has {held}.")
    return metadata[names if several else values]


def _in_days(values: Any) -> Any:
    """Return an array, with any durations as numbers of days."""
    frame = None if isinstance(values, np.ndarray) else containers.as_pandas(values)
    if frame is not None and any(dtype.kind == "m" for dtype in frame.dtypes):
        return np.column_stack([_in_days(column) for _, column in frame.items()])
    array = np.asarray(values if frame is None else frame)
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "D")
    if array.dtype.kind == "O" and array.ndim == 2 and array.size:
        return np.column_stack([_in_days(column).astype(object) for column in array.T])
    if array.dtype.kind == "O" and array.ndim == 1 and infer_dtype(array) == "timedelta":
        return (pd.to_timedelta(array) / pd.Timedelta(days=1)).to_numpy()
    return array


def response(y: Any, X: Any, frame: pd.DataFrame, width: int = 1) -> Any:
    """Return y as an array with ``width`` columns (1-D for one), lined up with X."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    array = per_row(y, "y", X, frame)
    if array.dtype.names:
        # scikit-survival's records put the event, a boolean, first.
        fields = sorted(array.dtype.names, key=lambda name: array.dtype[name].kind == "b")
        array = np.column_stack([_in_days(array[name]) for name in fields])
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported: y must be real.")
    if width == 1 and array.shape[1:] == (1,):
        warn("A column-vector y was passed when a 1d array was expected.", DataConversionWarning)
        array = array[:, 0]
    if width == 1 and array.ndim != 1:
        hint = " For time and event, use family='cox'." if array.shape[1:] == (2,) else ""
        raise ValueError(f"y must have one value per sample, but has shape {array.shape}.{hint}")
    refuse(pd.isna(array), array, "y", "a response cannot be missing. Drop that row.", frame.index)
    rule = "that stands for a missing value. Drop such rows, or rename it if it is a real class."
    refuse(missing_words(array), array, "y", rule, frame.index)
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
    y: Any, rows: Any, mend: str = "For two classes, use family='binomial'."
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
        raise ValueError(f"y must hold numbers ({error}). {mend}") from error
    refuse(~np.isfinite(values), values, "y", "every value must be finite.", rows)
    return values


def require_one_number(y: Any, X: Any, frame: pd.DataFrame) -> None:
    """Refuse classes and survival times, for a method that has no ``family`` to advise."""
    array, only = per_row(y, "y", X, frame), "This method fits least squares only"
    if array is None:
        return
    if array.dtype.names or array.shape[1:] in ((2,), (3,)):
        raise ValueError(
            f"y must have one value per sample, but has shape {array.shape}. {only}: for time "
            "and event, see LogRatioLasso(family='cox')."
        )
    if array.dtype.kind in "OUS" and not (pd.isna(array) | missing_words(array)).any():
        mend = f"{only}: code two classes as 0 and 1, or see LogRatioLasso(family='binomial')."
        numeric_response(array.reshape(len(array), -1)[:, 0], frame.index, mend)


def locate(wanted: Any, names: Sequence[str], argument: str, kind: str = "column") -> list[int]:
    """Return the positions of columns given by name or by position."""
    if wanted is None:
        return []
    positions = {name: j for j, name in enumerate(names)}
    found = []
    for item in [wanted] if isinstance(wanted, str | int | np.integer) else wanted:
        if isinstance(item, bool | np.bool_):
            raise ValueError(f"{argument} takes the names or positions of {kind}s, not a mask.")
        if str(item) in positions:
            found.append(positions[str(item)])
        elif isinstance(item, int | np.integer) and 0 <= item < len(names):
            found.append(int(item))
        else:
            raise ValueError(f"{argument} names {item!r}, which is not a {kind} of X.")
    return found


def per_part(
    values: Any, argument: str, names: Sequence[str], default: Any, strict: bool = True
) -> Any:
    """Return an object array with a value per part, from one value, a sequence, or values by name.

    Parts that go unnamed get ``default``. Unless ``strict``, names beyond the parts are ignored.
    """
    result = np.full(len(names), default, dtype=object)
    if isinstance(values, pd.Series) and not values.index.is_unique:
        twice = values.index[values.index.duplicated()][0]
        raise ValueError(f"{argument} names {twice!r} more than once.")
    if isinstance(values, Mapping | pd.Series):
        known = set(names)
        found = {key: value for key, value in values.items() if str(key) in known}
        given = found if found and not strict else dict(values.items())
        for at, value in zip(locate(given, names, argument, "part"), given.values(), strict=True):
            result[at] = value
        return result
    array = np.asarray(values, dtype=object)
    if array.shape not in ((), result.shape):
        raise ValueError(
            f"{argument} needs one value for each of the {len(names)} parts, or values by name, "
            f"but has shape {array.shape}."
        )
    result[:] = array
    return result


def per_part_numbers(values: Any, argument: str) -> Array:
    """Return the result of :func:`per_part` as floats, with NaN for a missing value."""
    try:
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument} must hold numbers: {error}") from error


def like(estimator: Any, X: Any, values: Array, kept: Any = slice(None)) -> Any:
    """Return a transformer's ``kept`` columns with the labels of X, if X is a DataFrame."""
    if not isinstance(X, pd.DataFrame):
        if not containers.has_sample_ids(X):
            return values
        X = as_frame(X)
    columns = X.columns
    if hasattr(estimator, "feature_names_in_"):
        columns = columns[columns.map(str).get_indexer(estimator.feature_names_in_)]
    return pd.DataFrame(values, X.index, columns[kept])


def begin_fit(estimator: Any, X: Any) -> None:
    """Drop the last fit, so that a failed one cannot leave its results under new column names."""
    for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
        delattr(estimator, name)
    if sparse.issparse(X) and not get_tags(estimator).input_tags.sparse:
        raise TypeError(
            f"{type(estimator).__name__} needs a dense table, so sparse input is not supported. "
            f"X.toarray() makes one of {8e-9 * np.prod(X.shape, dtype=float):.2g} GB. "
            "LogRatioLasso keeps counts sparse."
        )


def remember_columns(estimator: Any, X: Any, frame: pd.DataFrame, y: Any = None) -> None:
    """Set scikit-learn's ``n_features_in_`` and ``feature_names_in_``, and the names to show."""
    estimator.n_features_in_ = frame.shape[1]
    estimator._labels = part_labels(X.taxonomy) if containers.is_table(X) else {}
    name = y if isinstance(y, str) else getattr(y, "name", None)
    estimator._response = name if isinstance(name, str) else ""
    if is_named(X):
        estimator.feature_names_in_ = frame.columns.to_numpy(dtype=object)
    else:
        vars(estimator).pop("feature_names_in_", None)


def match_columns(estimator: Any, X: Any, covariates: Collection[str] = ()) -> pd.DataFrame:
    """Return the columns that ``estimator`` was fitted on: by name if both sides have names."""
    return complete_columns(estimator, X, covariates=covariates)[0]


def complete_columns(
    estimator: Any, X: Any, optional: Collection[str] = (), covariates: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """Return the columns of the fit, with zeros for absent ``optional`` ones, and their names."""
    names = getattr(estimator, "feature_names_in_", None)
    frame = as_frame(X, names)
    if names is None or not is_named(X):
        return _by_position(estimator, frame, names), []
    present = set(frame.columns)
    absent = [name for name in names if name not in present]
    if not absent:
        return frame[list(names)], []
    covariates = covariates or getattr(getattr(estimator, "_design", None), "levels", ())
    if needed := [name for name in absent if name in covariates]:
        raise ValueError(f"X lacks covariates that the model was fitted with: {listed(needed)}.")
    if not (present - set(covariates)).intersection(names):
        raise ValueError(
            f"X lacks {len(absent)} of the columns that the model was fitted on, and has none of "
            f"them: it has {listed(frame.columns, 3)}, not {listed(absent, 3)}."
        )
    if needed := sorted(set(absent) - set(optional), key=list(names).index):
        mend = " If a part was not detected, add it as a column of zeros"
        if optional and hasattr(estimator, "_design"):
            mend += ", or pass absent_as_zero=True"
        raise ValueError(
            f"X lacks {len(needed)} of the columns that the model was fitted on: "
            f"{listed(needed)}.{mend}."
        )
    return frame.reindex(columns=list(names), fill_value=0.0), absent


def _by_position(estimator: Any, frame: pd.DataFrame, names: Any) -> pd.DataFrame:
    if frame.shape[1] != estimator.n_features_in_:
        raise ValueError(
            f"X has {frame.shape[1]} features, but {type(estimator).__name__} "
            f"is expecting {estimator.n_features_in_} features as input."
        )
    names = [f"x{j}" for j in range(frame.shape[1])] if names is None else list(names)
    return frame.set_axis(names, axis=1)
