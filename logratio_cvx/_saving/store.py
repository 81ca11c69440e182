"""Save a fitted model as plain, versioned JSON, and load it again."""

import json
import os
from copy import copy
from pathlib import Path
from typing import Any, NoReturn

from sklearn.utils.validation import check_is_fitted

import logratio_cvx
from logratio_cvx._base import kinds, settings
from logratio_cvx._base.atomic import write_atomically
from logratio_cvx._base.limits import check_json_depth
from logratio_cvx._fitting.models import family_of
from logratio_cvx._fitting.record import saved_sections
from logratio_cvx._methods.records import METHODS
from logratio_cvx._saving.consistency import check_consistent
from logratio_cvx._saving.versions import NEWEST, oldest_form

FORMAT = "logratio-cvx model"
MOST_BYTES = 1024**3


def save_model(model: Any, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a fitted model to a JSON file, from which it predicts exactly as it does now.

    The file holds the settings, the coefficients, the treatment of zeros, the results and the
    certificate. It holds no code and none of the training rows, though a survival model keeps the
    times of their events. The write is atomic.

    Parameters
    ----------
    model : estimator
        Any of our fitted regressions, or a ``KnockoffFilter``. With your own loss or penalty, the
        loaded model predicts without your code, and needs it again only for a new fit.
    path : str or path
    force : bool, default False
        Replace the file if it exists.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from logratio_cvx import LogRatioLasso, datasets
    >>> drawn = datasets.simulate_log_ratios()
    >>> model = LogRatioLasso(alpha=0.2).fit(drawn.X, drawn.y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_model(model, pathlib.Path(folder, "model.json"))
    ...     loaded = load_model(pathlib.Path(folder, "model.json"))
    >>> bool((loaded.predict(drawn.X) == model.predict(drawn.X)).all())
    True
    """
    text, path = model_text(model), Path(path)
    if path.is_file() and not force:
        raise FileExistsError(f"{path} exists. Pass force=True to replace it.")
    write_atomically(path, text)


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a file written by :func:`save_model` or by ``logratio-cvx fit``.

    Nothing in the file is run or imported.

    Parameters
    ----------
    path : str or path
        The file, or a folder that holds a ``model.json``.

    Returns
    -------
    estimator
        Fitted, and of the class that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, is not a model, or is in a newer format.

    Examples
    --------
    >>> load_model("results/model.json").summary()  # doctest: +SKIP
    """
    return read_model(path)[0]


def model_text(model: Any, **more: Any) -> str:
    """Return the file's text, with any ``more`` sections."""
    # A subclass has no record: it may predict otherwise.
    named = [x for x in METHODS.values() if x.class_name == type(model).__name__]
    if not named or type(model) is not named[0].estimator:
        names = ", ".join(method.class_name for method in METHODS.values())
        raise ValueError(
            f"A {type(model).__name__} cannot be saved. These can: {names}. From a search, save "
            "best_estimator_; in place of a pipeline, use zeros= and min_prevalence=."
        )
    check_is_fitted(model)
    head = {"format": FORMAT, "version": NEWEST, "written_by": logratio_cvx.__version__}
    # A loss is code, but what it means for predictions is its family, which a file can hold.
    given = model.get_params(deep=False).get("family", "")
    shown = model if isinstance(given, str) else copy(model).set_params(family=family_of(model))
    head |= {"method": named[0].name, "settings": settings.write(shown)}
    sections = {
        key: kinds.write_fields(model, fields) for key, fields in saved_sections(model).items()
    }
    return _lay_out(oldest_form(head | more | sections, type(model))) + "\n"


def _lay_out(value: Any, indent: str = "") -> str:
    """Give each key a line, and keep each list on one, so that the file can be read and diffed."""
    if not (isinstance(value, dict) and value):
        return json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{_lay_out(key)}: {_lay_out(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def read_model(path: str | os.PathLike[str]) -> tuple[Any, dict[str, Any]]:
    """Return the fitted model, and the JSON that it came from."""
    file = Path(path, "model.json") if Path(path).is_dir() else Path(path)
    try:
        document = _parse(file)
    except ValueError as error:
        raise ValueError(f"{file} cannot be read as a model: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{file} is not a saved model: it lacks "format": "{FORMAT}".')
    version = document.get("version")
    if type(version) is int and version > NEWEST:
        raise ValueError(
            f"{file} is in version {version} of the format, but logratio-cvx "
            f"{logratio_cvx.__version__} reads only up to version {NEWEST}. Upgrade it."
        )
    try:
        return _restore(document), document
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        NameError,
    ) as error:
        why = error if isinstance(error, kinds.Damaged) else f"its values do not fit ({error})"
        raise ValueError(f"{file} is damaged: {why}. Save the model again.") from error


def _parse(file: Path) -> Any:
    if file.stat().st_size > MOST_BYTES:
        raise ValueError(f"it is above the limit of {MOST_BYTES:,} bytes.")
    try:
        text = file.read_text(encoding="utf-8-sig")
        check_json_depth(text)
        return json.loads(text, parse_constant=_refuse_constant)
    except UnicodeDecodeError as error:
        raise ValueError("it is not UTF-8 text. A model is JSON, never a pickle.") from error
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON, or it was cut short ({error}).") from error


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"it holds {word}, which is not JSON.")


def _restore(document: dict[str, Any]) -> Any:
    if kinds.member(document, "version", kinds.WHOLE.read) < 1:
        raise kinds.Damaged("should be at least 1", "version")
    method = METHODS[kinds.member(document, "method", kinds.choice(*METHODS).read)]
    model = settings.read(method.estimator, document)
    for key, fields in saved_sections(model).items():
        vars(model).update(kinds.member(document, key, kinds.record(dict, **fields).read))
    check_consistent(model)
    return model
