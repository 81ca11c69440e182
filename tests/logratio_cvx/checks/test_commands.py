import shlex

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lr
from logratio_cvx import LogRatioLasso, families
from logratio_cvx.cli.main import main

FIT = "fit x.csv --metadata m.csv --out out --force --figures none --report none --alpha 0.05"
ROW = np.arange(90)


@pytest.fixture
def run(counts, tmp_path, monkeypatch, capsys):
    """Return a function that writes its keywords as the metadata, and runs a command."""
    monkeypatch.chdir(tmp_path)
    counts[0].to_csv("x.csv")

    def command(line, code=0, **columns):
        if columns:
            pd.DataFrame(columns, counts[0].index).to_csv("m.csv")
        found = main(shlex.split(line))
        said = " ".join("".join(capsys.readouterr()).split())
        assert found == code, said
        return said

    return command


@pytest.mark.parametrize(
    ("word", "flag"), [("not provided", ""), ("Unknown", ""), ("refused", "--missing refused")]
)
def test_an_unknown_status_is_no_control_and_is_not_censored(counts, run, word, flag):
    X, y = counts
    status = np.where(ROW < 10, word, np.where(y > 0, "ill", "well"))
    run(f"{FIT} --response status --case ill {flag}", status=status, time=np.exp(-y))
    expected = LogRatioLasso(0.05, family="binomial").fit(X[10:], y[10:] > 0)
    np.testing.assert_allclose(lr.load_model("out").coef_, expected.coef_, atol=1e-7)
    fitted = pd.read_csv("out/fitted.csv")
    np.testing.assert_allclose(
        fitted["probability_ill"], expected.predict_proba(X[10:])[:, 1], atol=1e-6
    )
    assert set(fitted["observed"]) == set(fitted["prediction"]) == {"ill", "well"}
    run(f"{FIT} --response time --event status --case ill {flag}")
    assert lr.load_model("out").n_samples_ == 80


def test_repeated_subjects_are_named_with_the_flag(run):
    assert "--groups 'mouse id'" in run(
        f"{FIT} --response ill", ill=ROW // 3 % 2, **{"mouse id": ROW // 3}
    )
    assert "not independent" not in run(f"{FIT} --response ill --groups 'mouse id'")


def test_depth_and_scale_are_doubts_in_the_commands_own_terms(counts, run):
    X, y = counts
    X.mul(1 + 4 * (y > 0), axis=0).to_csv("x.csv")
    assert "Refit with --zeros thinned" in run(f"{FIT} --response y", y=y)
    assert "thinned to 2,000 reads" in run(f"{FIT} --response y --depth 2000")
    (X / 3000).to_csv("shares.csv")
    assert "warning: The model was fitted on counts" in run("predict out shares.csv")


def test_a_new_table_may_lack_parts_without_a_coefficient(counts, run):
    X, y = counts
    run(f"{FIT} --response y --alpha 0.4", y=y)
    model = lr.load_model("out")
    X[[*model.get_selected_names(), "t0"]].loc[:, lambda x: ~x.columns.duplicated()].to_csv(
        "few.csv"
    )
    run("predict out few.csv --out new.csv")
    np.testing.assert_allclose(pd.read_csv("new.csv")["prediction"], model.predict(X))
    X.drop(columns="t8").to_csv("few.csv")
    assert "--absent-as-zero" in run("predict out few.csv", 2)


def test_the_family_is_the_one_that_fits_the_response(counts, run):
    y = counts[1]
    grade = np.array(["low", "mid", "high"])[np.digitize(y, [-1, 1])]
    about = {"grade": grade, "time": np.exp(-y / 3), "cause": ROW % 3, "set": ROW // 2}
    run(f"{FIT} --response grade", **about, arm=np.where(ROW % 2, "case", "control"), start=0)
    for flags, family, column in (
        ("grade", "multinomial", "probability_mid"),
        ("grade --ungrouped", families.Multinomial(grouped=False), "probability_low"),
        (
            "grade --order low mid high",
            families.Ordinal(("low", "mid", "high")),
            "probability_high",
        ),
        ("time --event cause", "fine-gray", "log_relative_hazard"),
        ("time --event cause --family fine-gray --case 2", families.FineGray(2), "event"),
        ("time --event cause --case 1 --start start --ties efron", families.Cox("efron"), "start"),
        ("arm --strata set --case case", families.Conditional("case"), "log_odds_within_set"),
    ):
        run(f"{FIT} --response {flags}")
        assert lr.load_model("out").family == family and column in pd.read_csv("out/fitted.csv")
    for flags, message in (
        ("grade --family ordinal", "--order"),
        ("time --ties efron", "for the cox family"),
        ("time --start start", "needs --event"),
        ("time --tree m.csv", "does not apply"),
    ):
        assert message in run(f"{FIT} --response {flags}", 2)


def test_predict_gives_survival_at_the_times_asked_for(counts, run):
    X, y = counts
    about = {"time": np.exp(-y / 3), "dead": 1 * (ROW % 4 > 0), "site": ROW % 2}
    run(f"{FIT} --response time --event dead --strata site", **about)
    run("predict out x.csv --metadata m.csv --times 0.5 1 --strata site --out new.csv")
    expected = lr.load_model("out").predict_survival(X, [0.5, 1], strata=ROW % 2)
    np.testing.assert_allclose(
        pd.read_csv("new.csv")[["survival_at_0.5", "survival_at_1"]], expected
    )


def test_the_tree_method_reads_a_newick_file(counts, run, tmp_path):
    (tmp_path / "t.nwk").write_text("((t0,t1,t2),(t3,t4,t5),(t6,t7),(t8,t9,t10,t11));")
    run(f"{FIT} --response y --method tree --tree t.nwk", y=counts[1])
    expected = lr.TreeLogRatioLasso(0.05, tree=tmp_path / "t.nwk").fit(*counts)
    np.testing.assert_allclose(lr.load_model("out").coef_, expected.coef_)
