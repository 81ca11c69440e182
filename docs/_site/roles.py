"""Drop the roles of the docstrings' cross-references, and keep their names."""

import re
from typing import Any

from griffe import Extension


class PlainNames(Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            role = r":(?:class|func|meth|mod|attr):`(?:~[\w.]*\.)?"
            obj.docstring.value = re.sub(role, "`", obj.docstring.value)
