"""Add the pages that are made from other files: the home page, the gallery and the reference."""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PACKAGES = (
    *("", "families", "plots", "datasets", "compositions"),
    *("problems", "problems.losses", "problems.penalties", "solvers"),
)


def _home() -> str:
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    text = text.replace("](docs/", "](").replace("](notebooks/", "](../notebooks/")
    return re.sub(r"\[([^]]+)\]\((?:CITATION\.cff|LICENSE)\)", r"\1", text)


def _gallery() -> Iterator[tuple[str, str | bytes]]:
    """Yield a page for each notebook, from its stored outputs, and an index with their pictures."""
    index = ["# Notebooks", "Each is a worked study. `make lab` opens them in Jupyter."]
    for path in NOTEBOOKS:
        text, made = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        yield f"notebooks/{path.stem}.md", text.replace("](../docs/", "](../")
        yield from ((f"notebooks/{name}", image) for name, image in made["outputs"].items())
        title, opening = text.strip().split("\n\n")[:2]
        index += [f"## [{title.lstrip('# ')}]({path.stem}.md)", opening.replace("../docs/", "../")]
        index += [f"![A figure from this notebook]({name})" for name in made["outputs"]][:1]
    yield "notebooks/index.md", "\n\n".join(index)


def _module(package: str) -> str:
    return f"logratio_cvx.{package}".rstrip(".")


def _reference(package: str) -> str:
    module = import_module(_module(package))
    public = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    entries = [f"::: {x.__module__}.{name}" for name, x in public.items() if callable(x)]
    return "\n\n".join([f"# `{module.__name__}`", *entries])


def on_config(config: Any) -> None:
    """List the pages that are made here in the navigation."""
    config.nav += [
        {"Notebooks": [f"notebooks/{x}.md" for x in ("index", *(x.stem for x in NOTEBOOKS))]},
        {"Docstrings": [{_module(x): f"reference/{_module(x)}.md"} for x in PACKAGES]},
    ]


def on_files(files: Files, config: Any) -> None:
    """Make those pages."""
    pages = {"index.md": _home(), **dict(_gallery())}
    pages |= {f"reference/{_module(package)}.md": _reference(package) for package in PACKAGES}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point links to the notebooks at the gallery."""

    def to_gallery(link: re.Match[str]) -> str:
        return f"]({'../' * page.file.src_uri.count('/')}notebooks/{link[1] or 'index'}.md)"

    return re.sub(r"\]\((?:\.\./)+notebooks/(?:([\w-]+)\.ipynb)?\)", to_gallery, markdown)


def on_page_content(html: str, **_: Any) -> str:
    """Drop the roles of the docstrings' cross-references, and keep their names."""
    return re.sub(r":(?:class|func|meth|mod|attr):<code>(?:~[\w.]*\.)?", "<code>", html)
