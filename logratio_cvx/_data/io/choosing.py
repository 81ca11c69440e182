"""Which samples a mask, or conditions on the metadata, keep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from logratio_cvx._base.messages import listed
from logratio_cvx._data.io.cells import as_text

#: The topic of a note on which samples were used. A model keeps these, for its Methods paragraph.
TOPIC = "chosen samples"


def chosen_rows(metadata: pd.DataFrame, mask: Any, values: Mapping[str, Any]) -> tuple[Any, str]:
    """Mark the rows that meet every condition, and put the conditions in words."""
    if mask is None and not values:
        raise ValueError("select needs a mask, or keywords such as dx=['cancer', 'normal'].")
    rows, words = np.ones(len(metadata), dtype=bool), []
    if mask is not None:
        rows, words = _read_mask(mask, metadata.index), ["that a mask chose"]
    for name, given in values.items():
        wanted = list(given) if pd.api.types.is_list_like(given) else [given]
        rows = rows & _holds(metadata, name, wanted)
        words.append(f"with {' or '.join(listed([x]) for x in wanted)} as {name!r}")
    if not rows.any():
        raise ValueError(f"There are no samples {' and '.join(words)}.")
    return rows, " and ".join(words)


def _read_mask(mask: Any, ids: pd.Index) -> Any:
    if isinstance(mask, pd.Series) and not mask.index.equals(ids):
        if mask.index.has_duplicates or not ids.isin(mask.index).all():
            raise ValueError(
                f"The mask's index has {listed(mask.index, 3)}, and does not hold each sample id "
                f"({listed(ids, 3)}) once. Pass mask.to_numpy() if the order is already right."
            )
        mask = mask[ids]
    if np.shape(mask) != (len(ids),) or pd.api.types.infer_dtype(mask) != "boolean":
        raise ValueError(f"A mask must be True or False for each of the {len(ids):,} samples.")
    return pd.array(mask, dtype="boolean").to_numpy(dtype=bool, na_value=False)


def _holds(metadata: pd.DataFrame, name: str, wanted: list[Any]) -> Any:
    """A value that no sample has is refused, since it is more likely a slip than a wish."""
    if name not in metadata:
        held = listed(metadata, 20) or "no columns"
        raise ValueError(f"Samples cannot be chosen by {name!r}: the metadata has {held}.")
    column, rows = metadata[name], np.zeros(len(metadata), dtype=bool)
    text = column.astype(object).map(as_text, na_action="ignore")
    for value in wanted:
        found = column.isna() if pd.isna(value) else text == as_text(value)
        if column.dtype.kind in "iuf" and isinstance(value, str):
            found = column == pd.to_numeric(value, errors="coerce")
        if not found.any():
            raise ValueError(
                f"No sample has {listed([value])} as {name!r}, which holds "
                f"{listed(text.dropna().unique(), 12)}."
            )
        rows |= found.to_numpy(dtype=bool, na_value=False)
    return rows
