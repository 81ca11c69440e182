import re
import shlex
import shutil
from importlib import import_module

import pytest

from helpers import ROOT, external
from logratio_cvx.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = [
    *("", "families", "plots", "datasets", "compositions"),
    *("problems", "problems.losses", "problems.penalties", "solvers"),
]
# The public files that a tutorial asks its reader to download.
DOWNLOADS = {
    "dada2_table.qza": "formats/qiime2_mouse_table.qza",
    "sample-metadata.tsv": "formats/qiime2_mouse_metadata.tsv",
    "csf.csv": "data/csf/csf.csv.gz",
}


def examples(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    code = "\n".join(examples(page))
    if re.search(r"load_(?!model)\w+\(", code):
        external("data")
    for name, source in DOWNLOADS.items():
        if name in code:
            shutil.copy(external(source), tmp_path / name)
    monkeypatch.chdir(tmp_path)
    exec(compile(code, page.name, "exec"), {"__name__": "manual"})
    # Only a tutorial has the files that its command reads.
    if page.name.startswith("tutorial"):
        (commands,) = examples(page, "sh")
        for command in commands.replace("\\\n", "").splitlines():
            assert main(shlex.split(command)[1:]) == 0
        assert (tmp_path / "results" / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(
        r"\]\((?!https?:)([^)#\s]+\.\w+|[^)#\s]+/)[)#]", page.read_text(encoding="utf-8")
    )
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("name", PACKAGES)
def test_the_api_reference_has_every_public_name(name):
    package = import_module(f"logratio_cvx.{name}".rstrip("."))
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [item for item in package.__all__ if not re.search(rf"`(\w+\.)*{item}\b", text)] == []


def test_the_comparison_of_solvers_stands_alone_in_twenty_lines(tmp_path, monkeypatch):
    (script,) = [x for x in examples(ROOT / "docs" / "solvers.md") if "solvers.study" in x]
    monkeypatch.chdir(tmp_path)
    exec(script, found := {})
    assert len(script.splitlines()) <= 20 and (tmp_path / "profile.png").exists()
    assert found["table"].query("tol == 1e-6")["excess"].max() < 1e-3
