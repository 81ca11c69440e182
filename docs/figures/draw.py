"""Draw the manual's pictures: ``python docs/figures/draw.py [NAME ...]``.

A picture is the figure that the example after it makes, so the two cannot drift apart.
"""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

from logratio_cvx import LogRatioLasso, datasets, families, held_out_accuracy, plots

HERE = Path(__file__).parent


def readme() -> None:
    crohn = datasets.load_crohn()
    X, y = crohn.X, crohn.y.map({0: "control", 1: "Crohn's disease"}).rename("diagnosis")
    family = families.Binomial(case="Crohn's disease")
    model = LogRatioLasso(family=family, zeros="gbm", rule="1se").fit(X, y)
    _, (left, right) = plt.subplots(1, 2, figsize=(10.5, 4.6), layout="constrained")
    plots.plot_contrast(model, left, top=14)
    plots.plot_held_out(held_out_accuracy(model, X, y), right)


def pictured() -> dict[str, str]:
    """Return the code of each picture, by its name."""
    pattern = re.compile(r"\(figures/([\w-]+)\.png\).*?^```python\n(.*?)^```", re.M | re.S)
    pages = (page.read_text(encoding="utf-8") for page in sorted(HERE.parent.glob("*.md")))
    return dict(found for text in pages for found in pattern.findall(text))


def save(name: str) -> None:
    """Save the current figure with a palette, which takes a third of the space."""
    path = HERE / f"{name}.png"
    plt.savefig(path, dpi=110)
    plt.close("all")
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def main(names: list[str]) -> None:
    plt.switch_backend("agg")
    examples = pictured()
    for name in names or ["readme", *examples]:
        if name == "readme":
            readme()
        else:
            exec(compile(examples[name], name, "exec"), {"__name__": "manual"})
        save(name)


if __name__ == "__main__":
    main(sys.argv[1:])
