import base64
import io
import re
import shlex
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lr
from helpers import external
from logratio_cvx import LogRatioLasso, plots, report
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._data.labels import part_labels, relabel
from logratio_cvx._report import page, single_parts
from logratio_cvx.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")
RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.lognormal(size=(90, 6)), columns=list("abcdef"))
ETA = 2 * np.log(X.a / X.b)
PH = (ETA + RNG.normal(size=90)).rename("pH")
TIMES = np.column_stack([RNG.exponential(np.exp(-ETA)), RNG.random(90) < 0.8])
HASHES = [f"{k}b5eeb300368260019c1fbc7a3c718fc" for k in range(6)]
GENERA = pd.DataFrame({"genus": ["Dorea", "Blautia", *["Alistipes"] * 3, None]}, HASHES)


class Page(HTMLParser):
    """The tags, the addresses and the visible text of a page."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [dict(attributes)] * (tag in ("a", "img"))

    def handle_data(self, data):
        self.text += data * (self.lasttag != "style")


@pytest.fixture(autouse=True)
def few_refits(monkeypatch):
    monkeypatch.setattr("logratio_cvx._report.checks._SUBSAMPLES", 4)


def test_a_planted_ratio_is_reported_in_one_file_that_holds_its_tables(tmp_path):
    model = LogRatioLasso(0.1)
    result = report(model, X, PH, cv=3)
    assert result.answer.startswith("The composition predicts pH.") and not result.doubts
    assert not hasattr(model, "coef_")
    assert result.accuracy.score == lr.held_out_accuracy(model, X, PH, cv=3).score
    assert result.tables["named_ratios"].iloc[0, :2].tolist() == ["a", "b"]
    result.save(tmp_path / "report.html")
    shown = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "Higher pH: a" in shown.text and f"logratio_cvx {lr.__version__}" in shown.text
    assert all(x.get("href", x.get("src")).startswith(("data:", "#")) for x in shown.links)
    files = {x["download"]: x["href"].partition(",")[2] for x in shown.links if "download" in x}
    for name, table in result.tables.items():
        saved = pd.read_csv(io.BytesIO(base64.b64decode(files[f"{name}.csv"])))
        pd.testing.assert_frame_equal(saved, table.reset_index(drop=True), check_dtype=False)


def test_noise_is_called_noise_and_gets_no_named_ratios():
    result = report(LogRatioLasso(0.02), X[list("cdef")], PH, cv=3)
    assert result.answer.startswith("Nothing predicts pH") and result.model.coef_.any()
    assert "named_ratios" not in result.tables and "Do not report it" in result.html


def test_a_good_score_in_two_groups_is_neither_claimed_nor_denied():
    result = report(LogRatioLasso(0.05, family="binomial"), X, PH > 0, np.arange(90) // 45)
    assert result.accuracy.score > 0.8 and result.answer.startswith("2 groups are too few")


def test_parts_that_only_repeat_a_covariate_get_no_credit():
    result = report(LogRatioLasso(0.05, covariates=["age"]), X.assign(age=ETA), PH, cv=3)
    assert "not shown to predict pH beyond the covariates" in result.answer


def test_a_difference_in_depth_alone_is_not_a_signature():
    rng = np.random.default_rng(0)
    amounts, label = np.exp(rng.normal(size=(120, 30)) + np.linspace(3, -6, 30)), np.arange(120) % 2
    counts = rng.multinomial(np.where(label, 20000, 2000), amounts / amounts.sum(1, keepdims=True))
    result = report(LogRatioLasso(0.03, family="binomial"), counts, label, cv=3)
    assert result.accuracy.predicts and "depth" in result.doubts[0]
    assert result.answer.startswith("Nothing predicts the outcome once sequencing depth")
    assert not result.tables["q_values"].selected.any()


@pytest.mark.parametrize(
    ("model", "y", "more", "words"),
    [
        (LogRatioLasso(0.05, family="cox"), TIMES, {"strata": np.arange(90) % 2}, "higher risk"),
        (
            LogRatioLasso(0.03, family="multinomial"),
            pd.qcut(PH, 3, list("xyz")),
            {},
            "towards the class named",
        ),
        (LogRatioLasso(0.03, family="conditional"), PH > 0, {"strata": np.arange(90) // 3}, "set"),
        (lr.StepwiseLogRatio(), PH, {}, "These ratios are the model itself"),
        (lr.PLRLasso(0.1), PH, {}, "Bootstrap of the L1-plr"),
        (lr.TREX(), PH, {}, "ordinary predictors"),
        (lr.KnockoffFilter(0.5), PH, {}, "makes no predictions"),
    ],
)
def test_each_method_and_family_shows_what_applies_to_it(model, y, more, words):
    result = report(model, X if hasattr(model, "zeros") else np.log(X), y, cv=2, **more)
    assert words in result.html and "could not be made" not in result.html
    assert not result.answer.startswith(("Nothing", "Whether"))


def test_a_failing_section_costs_nothing_else(monkeypatch):
    monkeypatch.setattr(single_parts, "debiased_lasso", lambda *x, **y: 1 / 0)
    result = report(LogRatioLasso(0.1), X, PH, quick=True)
    assert "ZeroDivisionError" in result.html and "log_contrast" in result.tables
    assert "was not measured" in result.answer and "quick=True" in result.html


def test_a_model_that_was_fitted_to_other_rows_is_not_passed_off_as_this_one():
    assert not report(LogRatioLasso(0.1).fit(X, PH), X, PH, quick=True).doubts
    assert (
        "other data" in report(LogRatioLasso(0.1).fit(X[:50], PH[:50]), X, PH, quick=True).doubts[0]
    )


def test_names_with_markup_stay_text():
    names = ["<script>x</script>", '"><b>$a$', "{{ 7 * 7 }}", "=SUM(A1)", "</style>", "a&amp;b"]
    result = report(LogRatioLasso(0.001), X.set_axis(names, axis=1), PH.rename("<u>$^$"), cv=2)
    for html in (result.html, result._repr_html_()):
        shown = Page(html)
        assert not shown.tags & {"script", "b", "u"} and "could not be made" not in shown.text
        assert all(name in shown.text for name in [*names, "<u>$^$"])


def test_labels_replace_hashes_wherever_a_person_reads_and_nowhere_else():
    table = lr.Table(X.set_axis(HASHES, axis=1), PH.to_frame(), taxonomy=GENERA)
    result = report(LogRatioLasso(alphas=5, cv=3), table, "pH", quick=True)
    model, fused = result.model, lr.PLRLasso(0.1).fit(table, "pH")
    drawn = [plot(model) for plot in (plots.plot_contrast, plots.plot_ratios, plots.plot_path)]
    drawn += [plots.plot_balances(fused), plots.plot_partition(fused)]
    texts = [
        " ".join(str(x.get_text()) for x in ax.findobj(lambda x: hasattr(x, "get_text")))
        for ax in drawn
    ]
    for text in (Page(result.html).text, str(model.summary()), str(fused.summary()), *texts):
        assert "Dorea (0b5eeb)" in text and not re.search("[0-4]b5eeb3", text)
    assert model.part_names_.tolist() == HASHES
    assert result.tables["log_contrast"].iloc[0][["part", "label"]].tolist() == [
        HASHES[0],
        "Dorea (0b5eeb)",
    ]


def test_labels_differ_and_leave_numbers_in_sentences_alone():
    ids = ["12", "abcdef0000000001", "abcdef0000000002", "ACGT" * 9, "Dorea"]
    labels = part_labels(pd.DataFrame({"genus": ["Dorea"] * 5}, ids))
    assert len(set(labels.values())) == 4 and "Dorea" not in labels
    assert relabel("12 parts, such as '12'.", labels) == "12 parts, such as 'Dorea (12)'."
    labels = {"Otu1": "Dorea (Otu1)"}
    assert relabel(relabel("next is Otu1/Otu12", labels), labels) == "next is Dorea (Otu1)/Otu12"
    mend = Message("Use ", Arg("parts", ["Otu1", "Otu2"]), ".")
    assert relabel(mend, labels) == "Use parts=['Otu1', 'Otu2']."


def test_only_a_figure_of_the_training_rows_says_that_it_is_one():
    model = LogRatioLasso(0.1).fit(X[:45], PH[:45])
    assert "Training" in plots.plot_fit(model, X[:45], PH[:45]).get_title()
    assert not plots.plot_fit(model, X[45:], PH[45:]).get_title()


def test_a_random_label_for_each_mouse_is_not_predicted(tmp_path, capsys):
    table = external("formats/qiime2_mouse_table.qza")
    mice = lr.read_table(table).join(external("formats/qiime2_mouse_metadata.tsv")).metadata
    coins = np.random.default_rng(0).permutation(12) % 2
    mice = mice.assign(coin=coins[pd.factorize(mice.mouse_id)[0]])
    mice[["mouse_id", "coin"]].to_csv(tmp_path / "mice.csv")
    options = shlex.split("--response coin --groups mouse_id --figures none --alphas 10 --cv 4")
    out = tmp_path / "out"
    assert not main(
        ["fit", str(table), "--metadata", str(tmp_path / "mice.csv"), *options, "--out", str(out)]
    )
    said = capsys.readouterr().out
    for text in (said, (out / "summary.txt").read_text(), (out / "report.html").read_text("utf-8")):
        assert text.index("Nothing predicts coin") < text.index("only 12 groups")
    assert "--groups mouse_id" in (out / "report.html").read_text("utf-8")


def test_an_interrupted_report_leaves_the_fit(tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setitem(page._SECTIONS, "Held-out accuracy", interrupt)
    X.assign(pH=PH).to_csv(tmp_path / "soil.csv", index=False)
    options = [
        "--response",
        "pH",
        "--alpha",
        "0.1",
        "--figures",
        "none",
        "--out",
        str(tmp_path / "o"),
    ]
    assert main(["fit", str(tmp_path / "soil.csv"), *options]) == 130
    assert lr.load_model(tmp_path / "o").coef_.any() and not (tmp_path / "o/report.html").exists()
