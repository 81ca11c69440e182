"""What the formats inside HDF5 share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from logratio_cvx._base import limits
from logratio_cvx._data.io import source


@contextmanager
def opened(stream: IO[bytes]) -> Iterator[Any]:
    """Yield the file, and word the library's errors as a refusal."""
    h5py = source.optional("h5py", "BIOM 2, .qza and .h5ad files")
    try:
        with h5py.File(stream, "r") as file:
            yield file
    except (OSError, KeyError, TypeError, RuntimeError, OverflowError) as error:
        raise source.damaged("HDF5 file", error) from error


def check_size(*items: Any) -> None:
    """Refuse groups or arrays whose declared size is above the limit, before they are loaded."""
    sizes = [getattr(item, "nbytes", 0) for item in items]
    for group in (item for item in items if hasattr(item, "visititems")):
        group.visititems(lambda _, member: sizes.append(getattr(member, "nbytes", 0)))
    limits.check_unpacked(sum(sizes))
