"""Gather the site's pages in ``build/manual``, with a home page, the gallery and the reference."""

import re
import shutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[2]
STAGE = ROOT / "build" / "manual"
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


def _to_gallery(name: str, text: str) -> str:
    """Point a page's links to the notebooks at the gallery."""

    def link(found: re.Match[str]) -> str:
        return f"]({'../' * name.count('/')}notebooks/{found[1] or 'index'}.md)"

    return re.sub(r"\]\((?:\.\./)+notebooks/(?:([\w-]+)\.ipynb)?\)", link, text)


def main() -> None:
    shutil.rmtree(STAGE, ignore_errors=True)
    pages: dict[str, str | bytes] = {"index.md": _home(), **dict(_gallery())}
    pages |= {x.name: x.read_text(encoding="utf-8") for x in (ROOT / "docs").glob("*.md")}
    pages |= {f"figures/{x.name}": x.read_bytes() for x in (ROOT / "docs/figures").glob("*.png")}
    pages |= {f"reference/{_module(package)}.md": _reference(package) for package in PACKAGES}
    for name, content in pages.items():
        (STAGE / name).parent.mkdir(parents=True, exist_ok=True)
        data = content if isinstance(content, bytes) else _to_gallery(name, content).encode()
        (STAGE / name).write_bytes(data)


if __name__ == "__main__":
    main()
