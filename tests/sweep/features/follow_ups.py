"""What a user does with a fitted model."""

import io
import re
from contextlib import suppress
from xml.dom import minidom

import numpy as np
import pandas as pd

import logratio_cvx as lc
from logratio_cvx._fitting.record import record_of
from logratio_cvx._report import page
from logratio_cvx.cli import options
from logratio_cvx.cli.main import main
from sweep.cases import Refused, refusing


def plots(case, model, folder):
    for name in {*record_of(model).figures.values(), "plot_contrast"}:
        file = io.BytesIO()
        getattr(lc.plots, name)(model).figure.savefig(file, format="svg")
        minidom.parseString(file.getvalue())
    assert lc.plots.plot_fit(model, case.X, case.y, **case.new_rows).has_data()
    for name in ("path", "ratios", "ratio_graph", "scree", "effects", "tree", "balances"):
        with suppress(Refused), refusing():
            getattr(lc.plots, f"plot_{name}")(model)


def report(case, model, folder):
    """The page swallows a section's error, so each section is also made on its own here."""
    unswallowed = page._section

    def strictly(title, builder, subject, found):
        def checked(*arguments):
            try:
                with refusing():
                    return builder(*arguments)
            except Refused as refusal:
                raise refusal.__cause__ from None
            except Exception as error:
                failures.append((title, error))
                raise

        checked.__name__ = builder.__name__
        return unswallowed(title, checked, subject, found)

    failures, page._section = [], strictly
    try:
        quick = case.settings["solver"] != "auto"
        made = lc.report(case.model(), case.X, case.y, **case.given, cv=3, quick=quick)
    finally:
        page._section = unswallowed
    for _, error in failures:
        raise error
    np.testing.assert_allclose(made.model.coef_, model.coef_, atol=1e-9)
    assert "Ni<b>" not in made.html


def held_out(case, model, folder):
    result = lc.held_out_accuracy(case.model(solver="auto"), case.X, case.y, cv=3, **case.given)
    assert result.interval[0] <= result.score <= result.interval[1]


def stability(case, model, folder):
    halves = lc.StabilitySelection(case.model(solver="auto"), n_resamples=2, fraction=0.8)
    for tune in ("each", "once"):
        frequencies = halves.set_params(tune=tune).fit(case.X, case.y, **case.given).frequencies_
        assert frequencies.shape == model.part_names_.shape


_FAMILY_FLAGS = {
    "binomial": ["--case", "ill"],
    "efron": ["--ties", "efron"],
    "ungrouped": ["--family", "multinomial", "--ungrouped"],
    "ordinal": ["--order", "low", "mid", "high"],
}


def command_line(case, model, folder):
    """Settings that have no flag are left out, on both sides."""
    method = next((x for x in options.METHODS.values() if x.estimator is case.estimator), None)
    if method is None or "tree" in case.settings:
        raise Refused("This estimator's settings are code.")
    flags = {x.name: x.flag for x in (*options.PROBLEM, *options.FITTING) if x.name != "family"}
    names = [x for x in case.settings if x in (*flags, "family", "covariates")]
    case = case.changed(settings={name: case.settings[name] for name in names})
    y = pd.DataFrame(np.asarray(case.y).reshape(len(case.X), -1), case.X.index)
    y.columns = {1: ["response"], 2: ["response", "event"], 3: ["start", "response", "event"]}[
        y.shape[1]
    ]
    roles = y.assign(**{name.removeprefix("sample_"): x for name, x in case.given.items()})
    roles = roles.rename(columns={"weight": "weights"})
    case.X.join(roles).to_csv(folder / "t.csv")
    words = ["--method", method.name, *(word for x in roles for word in (f"--{x}", x))]
    words += _FAMILY_FLAGS.get(case.family, ["--family", case.family])
    words += ["--parts", *model.part_names_, "--report", "none", "--figures", "none"]
    for name, value in case.settings.items():
        if name == "covariates":
            words += ["--covariates", *value]
        elif name in flags and value is not None:
            words += [flags[name]] if value is True else [flags[name], str(value)]
    expected = case.fit()
    assert main(["fit", str(folder / "t.csv"), *words, "--out", str(folder / "out")]) == 0
    np.testing.assert_allclose(lc.load_model(folder / "out").coef_, expected.coef_, atol=1e-5)
    said = (folder / "out" / "summary.txt").read_text("utf-8")
    assert not re.findall(rf"\b(?:{'|'.join(flags)}|groups|covariates)=", said)
    predict = [
        "predict",
        str(folder / "out"),
        str(folder / "t.csv"),
        "--out",
        str(folder / "p.csv"),
    ]
    assert main(predict) == 0
    fitted, again = (pd.read_csv(folder / name) for name in ("out/fitted.csv", "p.csv"))
    pd.testing.assert_frame_equal(again, fitted[again.columns])


FOLLOW_UPS = {x.__name__: x for x in (plots, report, held_out, stability, command_line)}
