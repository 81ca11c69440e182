"""The one rule for progress bars."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

#: Work that ends within this many seconds shows no bar, unless one was asked for.
PATIENCE = 2.0


def progress(
    steps: Iterable[Any] | None, label: str, total: int | None = None, verbose: bool | None = None
) -> tqdm:
    """Return a bar that shows at once if ``verbose``, and otherwise after a wait on a terminal.

    Setting the environment variable ``TQDM_DISABLE=1`` hides the second kind.
    """
    if verbose:
        return tqdm(steps, label, total, disable=False)
    is_worker = (
        multiprocessing.parent_process() or threading.current_thread() != threading.main_thread()
    )
    if is_worker or not (sys.stderr and sys.stderr.isatty()):
        return tqdm(steps, disable=True)
    return tqdm(steps, label, total, leave=False, delay=PATIENCE)
