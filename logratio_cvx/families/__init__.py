"""The kinds of outcome. Pass one as ``family=`` where its name alone does not say enough."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
