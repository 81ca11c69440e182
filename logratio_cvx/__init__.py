"""Exact, certified sparse regression for compositional data.

Names load on first use, so that importing the package is quick. ``__init__.pyi`` lists them.
"""

from importlib.metadata import PackageNotFoundError, version

import lazy_loader

from logratio_cvx._base.checkout import find_neighbours as _find_neighbours

_find_neighbours()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

try:
    __version__ = version("logratio-cvx")
except PackageNotFoundError:  # imported from a checkout
    __version__ = "0+unknown"
