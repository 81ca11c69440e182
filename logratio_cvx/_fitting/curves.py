"""A survival model's curves: its baseline hazard, scaled by each sample's relative hazard."""

from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.arrays import Array, as_vector, refuse
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.visits import as_names


def cumulative_hazard(
    table: pd.DataFrame, eta: Array, times: Any, strata: Any, rows: pd.Index
) -> pd.DataFrame:
    """Return a row for each η and a column for each time, from a model's ``baseline_hazard_``."""
    names = _strata_of(table, strata, rows)
    times = np.unique(table["time"]) if times is None else _read_times(times)
    logs = np.empty((len(eta), len(times)))
    for name, steps in table[table["stratum"].isin(names)].groupby("stratum"):
        known = steps["time"].to_numpy()
        base = np.append(-np.inf, steps["log_cumulative_hazard"])
        base = np.where(times > known[-1], np.nan, base[np.searchsorted(known, times, "right")])
        logs[names == name] = eta[names == name, None] + base
    hazard = np.exp(np.minimum(logs, 700.0))
    return pd.DataFrame(hazard, rows, pd.Index(times, name="time"))


def _read_times(times: Any) -> Array:
    given = np.atleast_1d(np.asarray(times))
    if given.dtype.kind in "mM" or isinstance(given.flat[0] if given.size else 0, pd.Timedelta):
        raise ValueError("times must be numbers in the unit of y, which is days for durations.")
    return as_vector(given, "times")


def _strata_of(table: pd.DataFrame, strata: Any, rows: pd.Index) -> Any:
    """Return the name in ``table`` of each row's stratum."""
    known = table["stratum"].unique().tolist()
    if strata is None:
        if len(known) > 1:
            raise ValueError(
                Message(
                    f"The model has the strata {listed(known)}, so pass ",
                    Arg("strata"),
                    " here too.",
                )
            )
        return np.full(len(rows), known[0], dtype=object)
    if known == [""]:
        raise ValueError(
            Message(
                "The model was fitted without strata, so leave ", Arg("strata"), " out here too."
            )
        )
    names = as_names(strata).to_numpy()
    rule = f"the model has baseline hazards only for {listed(known)}."
    refuse(~pd.Index(names).isin(known), names, "strata", rule, rows)
    return names
