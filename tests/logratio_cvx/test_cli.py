import io
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import logratio_cvx as lr
from helpers import ROOT, external
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx.cli import options, writing
from logratio_cvx.cli.main import main
from logratio_cvx.cli.terminal import say, with_flags

PARTS = ["Dorea", "Blautia", "Roseburia", "Prevotella", "Alistipes", "Dialister"]
FIT = "fit parts.csv --metadata about.csv --out out --figures none --report none --response"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Write 60 samples' parts and, in another order, their metadata. Return both."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    ids = pd.Index([f"{i:03}" for i in range(60)], name="sample_id")
    X = pd.DataFrame(rng.poisson(rng.lognormal(2, 1, (60, 6))), ids, PARTS)
    y = (np.log((X.Dorea + 1) / (X.Blautia + 1)) + rng.normal(size=60)).round(3)
    about = pd.DataFrame(
        {
            "score": y,
            "status": np.where(y > 0, "ill", "well"),
            "time": np.exp(-y).round(3),
            "fate": rng.choice(["died", "alive", "lost"], 60, p=[0.7, 0.2, 0.1]),
            "visits": rng.poisson(np.exp(y / 2)),
            "mouse": np.arange(60) // 5,
            "batch": np.arange(60) % 3,
            "exposure": rng.random(60).round(2) + 0.5,
        }
    )
    X.to_csv("parts.csv")
    about.iloc[::-1].to_csv("about.csv")
    return X, about


@pytest.fixture
def run(capsys):
    def command(line, status=0):
        found = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert found == status, err
        if status:
            assert err.startswith("logratio-cvx: error: ") and err.count("\n") == 1
        return " ".join((err if status else out + err).split())

    return command


def table(path):
    return pd.read_csv(path, dtype={"sample": str}, index_col=0)


def snapshot(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_one_command_takes_the_mouse_artifact_to_a_grouped_model_with_figures(run, tmp_path):
    qza = external("formats/qiime2_mouse_table.qza")
    tsv = external("formats/qiime2_mouse_metadata.tsv")
    said = run(
        f"fit '{qza}' --metadata '{tsv}' --response donor_status --groups mouse_id "
        f"--out '{tmp_path}/mice'"
    )
    for fact in ("48 of 48 samples match", "family is binomial", "12 groups", "duality gap"):
        assert fact in said
    mice = lr.read_table(qza).join(tsv)
    expected = lr.LogRatioLasso(family="binomial", zeros="pseudocount")
    expected.fit(mice.parts, mice.metadata.donor_status, groups=mice.metadata.mouse_id)
    loaded = lr.load_model(tmp_path / "mice")
    assert (loaded.cv_results_.mean == expected.cv_results_.mean).all()
    assert (loaded.coef_ == expected.coef_).all() and loaded.coef_.any()
    for name in ("fit", "path", "ratios", "cross_validation"):
        assert (tmp_path / "mice" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::logratio_cvx.ZeroWarning")
@pytest.mark.parametrize(
    ("method", "flags", "settings", "written"),
    [
        ("lasso", "--alpha 0.1 --l1-ratio 0.5", {"alpha": 0.1, "l1_ratio": 0.5}, "ratios.csv"),
        ("two-stage", "--alphas 3 --cv 3", {"alphas": 3, "cv": 3}, "ratio_graph.svg"),
        ("stepwise", "--stop cv --cv 3", {"stop": "cv", "cv": 3}, "scree.svg"),
        ("plr", "--alphas 4 --rule 1se", {"alphas": 4, "rule": "1se"}, "partition.svg"),
        ("log-ratio-trex", "--phi 0.2 --refit", {"phi": 0.2, "refit": True}, "ratios.svg"),
        ("trex", "--q-trex --landscape", {"method": "q"}, "landscape.svg"),
    ],
)
def test_each_method_writes_what_the_api_gives(files, run, method, flags, settings, written):
    X, about = files
    said = run(f"{FIT} score --method {method} {flags} --figures svg")
    expected = options.METHODS[method].estimator(**settings).fit(X, about.score)
    assert ("warning" in said) == (method == "trex") and Path("out", written).exists()
    assert table("out/coefficients.csv").coef[PARTS].tolist() == pytest.approx(expected.coef_)
    run("predict out parts.csv --out new.csv")
    assert table("new.csv").prediction.to_dict() == table("out/fitted.csv").prediction.to_dict()
    assert table("new.csv").prediction[X.index].tolist() == pytest.approx(expected.predict(X))


def test_force_replaces_all_earlier_results_and_nothing_else(files, run):
    run(f"{FIT} score --alpha 0.1")
    Path("out/mine.txt").write_text("keep")
    before = snapshot()
    assert "Add --force" in run(f"{FIT} score --method knockoffs", 2)
    run(f"{FIT} score --force --alpha -1", 2)
    assert snapshot() == before
    run(f"{FIT} score --method knockoffs --fdr 0.5 --knockoff-offset 0 --figures pdf --force")
    names = {"mine.txt", "model.json", "summary.txt", "selection.csv", "statistics.pdf"}
    assert set(os.listdir("out")) == names
    expected = lr.KnockoffFilter(0.5, offset=0).fit(files[0], files[1].score)
    assert table("out/selection.csv").statistic.tolist() == pytest.approx(expected.statistics_)
    assert "only selects" in run("predict out parts.csv", 2)


@pytest.mark.parametrize("failing_move", range(1, 6))
def test_a_failure_midway_restores_the_earlier_results(tmp_path, monkeypatch, failing_move):
    names = ["model.json", "a.csv", "b.csv"]
    writing.write_folder(tmp_path / "out", dict.fromkeys(names, b"old"), names)
    before, moves, replace = snapshot(tmp_path), iter(range(1, 99)), Path.replace

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(KeyboardInterrupt):
        writing.write_folder(tmp_path / "out", dict.fromkeys(names[:2], b"new"), names)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("flags", "family", "column"),
    [
        ("visits", "gaussian", "prediction"),
        ("visits --family poisson", "poisson", "prediction"),
        ("status", "binomial", "probability_well"),
        ("fate --case died", "binomial", "probability_died"),
        ("time --event fate --case died", "cox", "log_relative_hazard"),
    ],
)
def test_the_family_follows_from_the_response(files, run, flags, family, column):
    run(f"{FIT} {flags} --alpha 0.05")
    assert lr.load_model("out")._family.name == family
    run("predict out/model.json parts.csv --out new.csv")
    assert table("new.csv")[column].equals(table("out/fitted.csv")[column])


def test_covariates_weights_and_the_offset_reach_the_fit_and_the_prediction(files, run):
    X, about = files
    run(
        f"{FIT} score --alpha 0.1 --covariates fate,visits --categorical batch --weights time "
        "--offset exposure --pseudocount 0.5"
    )
    both = X.join(about[["fate", "visits"]]).assign(batch=about.batch.astype(str))
    zeros = lr.ZeroReplacer("pseudocount", pseudocount=0.5)
    expected = lr.LogRatioLasso(0.1, covariates=["fate", "visits", "batch"], zeros=zeros)
    expected.fit(both, about.score, about.time, offset=about.exposure)
    assert "no such column" in run("predict out parts.csv", 2)
    run("predict out parts.csv --metadata about.csv --out new.csv")
    assert table("new.csv").prediction.tolist() == pytest.approx(
        expected.predict(both, about.exposure)
    )


def test_unmatched_and_incomplete_samples_are_named_and_dropped(files, run):
    X, about = files
    about.assign(score=about.score.mask(about.index == "003")).drop("007").to_csv("about.csv")
    X.mul(X.index != "011", axis=0).to_csv("parts.csv")
    said = run(f"{FIT} score --alpha 0.1")
    for fact in ("no metadata, dropped: '007'", "no 'score', dropped: '003'", "dropped: '011'"):
        assert fact in said
    assert len(table("out/fitted.csv")) == 57


def test_blank_parts_need_a_decision_and_get_no_prediction(files, run):
    X = files[0].astype(float)
    X.loc[["001", "002"], "Dialister"] = np.nan
    X.to_csv("parts.csv")
    assert "samples (loses 2 of 60)" in run(f"{FIT} score", 2)
    run(f"{FIT} score --alpha 0.1 --drop-incomplete parts")
    assert list(lr.load_model("out").part_names_) == PARTS[:-1]
    run(f"{FIT} score --alpha 0.001 --drop-incomplete samples --force")
    assert lr.load_model("out").coef_[-1] != 0
    assert "no prediction: '001', '002'" in run("predict out parts.csv --out new.csv")
    found = table("new.csv").prediction
    assert len(found) == 60 and found.dropna().equals(table("out/fitted.csv").prediction)


def test_detection_limits_and_units_travel_from_the_sheet_to_predict(files, run):
    X, about = files
    names = ["Cu", "Zn", "Pb", "Ni", "Co", "As"]
    sheet = X.set_axis(names, axis=1).astype(object).replace(0, "<0,2").assign(pH=about.visits)
    units = pd.DataFrame([["ppm"] * 6 + [""]], pd.Index([""], name="sample_id"), sheet.columns)
    pd.concat([units, sheet]).to_csv("assay.csv", sep=";")
    assert "detection limits" in run("fit assay.csv --response pH --alpha 0.01 --out out")
    expected = lr.LogRatioLasso(0.01).fit(X.where(X > 0, 0.65 * 0.2), about.visits)
    assert lr.load_model("out").coef_ == pytest.approx(expected.coef_)
    run("predict out assay.csv --out new.csv")
    assert table("new.csv").prediction.tolist() == pytest.approx(
        expected.predict(X.where(X > 0, 0.13))
    )
    pd.concat([units.replace("ppm", "ppb"), sheet]).to_csv("other.csv", sep=";")
    assert "'Cu' is in ppb here, but the model was fitted on ppm" in run("predict out other.csv", 2)


def test_parts_named_by_hashes_point_to_the_taxonomy(files, run):
    assert "--taxonomy" not in run(f"{FIT} score --alpha 0.1")
    hashes = {name: f"{at}b5eeb300368260019c1fbc7a3c718fc" for at, name in enumerate(PARTS)}
    files[0].rename(columns=hashes).to_csv("parts.csv")
    assert "give --taxonomy FILE" in run(f"{FIT} score --alpha 0.1 --force")


def test_a_taxonomy_describes_the_parts_or_sums_them_in_fit_and_predict(files, run):
    families = [f"k__Bacteria; f__Family{j // 2}" for j in range(6)]
    pd.DataFrame({"Feature ID": PARTS, "Taxon": families}).to_csv("tax.tsv", sep="\t", index=False)
    run(f"{FIT} score --alpha 0.1 --taxonomy tax.tsv")
    assert table("out/coefficients.csv").family["Dialister"].endswith("Family2")
    run(f"{FIT} score --alpha 0.001 --taxonomy tax.tsv --rank family --force")
    assert len(lr.load_model("out").coef_) == 3
    run("predict out parts.csv --taxonomy tax.tsv --out new.csv")
    assert table("new.csv").prediction.equals(table("out/fitted.csv").prediction)


def test_predict_matches_parts_by_name_in_any_layout(files, run, capsys):
    X = files[0].rename(columns={"Alistipes": "depth"})
    X.to_csv("parts.csv")
    run(f"{FIT} score --alpha 0.01 --parts Dorea:depth")
    model = lr.load_model("out")
    assert list(model.part_names_) == list(X)[:5]
    X.iloc[:1, ::-1].T.rename_axis("#OTU ID").to_csv("turned.tsv", sep="\t")
    for name in ("turned.tsv", "parts.csv"):
        assert main(["predict", "out", name]) == 0
        printed = table(io.StringIO(capsys.readouterr().out))
        assert printed.prediction["000"] == pytest.approx(model.predict(X)[0])
    X.drop(columns="Dorea").to_csv("fewer.csv")
    assert "'Dorea'. If they were not detected" in run("predict out fewer.csv", 2)
    run("predict out fewer.csv --absent-as-zero --out new.csv")
    assert table("new.csv").prediction.tolist() == pytest.approx(model.predict(X.assign(Dorea=0)))


def test_predict_takes_a_model_that_was_saved_from_unnamed_arrays(files, run):
    X, y = files[0].to_numpy(), files[1].score.to_numpy()
    model = lr.LogRatioLasso(0.1, zeros="czm").fit(X, y)
    lr.save_model(model, "mine.json")
    assert "matched by position" in run("predict mine.json parts.csv --out new.csv")
    assert table("new.csv").prediction.tolist() == pytest.approx(model.predict(X))


def test_names_stay_text_in_tables_and_figures(files, run):
    X, about = files
    names = ["=cmd(A1)", r"$\oops$", "+a", "-b", "@c", "d"]
    X = X.set_axis(names, axis=1).rename(index="={}".format)
    X.assign(y=np.where(about.score > 0, "@yes", r"$\no$")).to_csv("odd.csv")
    for method in ("lasso --alphas 3", "plr --alphas 3", "stepwise"):
        said = run(f"fit odd.csv --response y --method {method} --out out --force --figures svg")
        assert "not drawn" not in said
        assert set(table("out/coefficients.csv").index) == {
            *("'=cmd(A1)", r"$\oops$", "'+a", "'-b", "'@c", "d")
        }
        assert table("out/coefficients.csv").coef.min() < 0
        for path in Path("out").glob("*.csv"):
            text = pd.read_csv(path).select_dtypes(exclude=["number", "bool"])
            assert not any(str(cell)[0] in "=+-@" for cell in text.to_numpy().ravel())
    assert list(lr.load_model("out").part_names_) == names
    assert writing.csv_text(pd.DataFrame({"=a": ["\t=b", "x\r=c"]})) == (
        "'=a\r\n'\t=b\r\n\"x\r=c\"\r\n"
    )


@pytest.mark.parametrize(
    "method", ["lasso --alpha 0.1", "plr --alpha 0.1", "trex", "log-ratio-trex"]
)
def test_compare_solves_the_problem_that_fit_solves(files, run, method):
    run(f"{FIT} score --method {method}")
    run(f"compare parts.csv --metadata about.csv --response score --method {method} --out c.csv")
    found = table("c.csv")
    assert set(found.index) == set(options.SOLVERS) and found.certified.all()
    assert found.objective.to_numpy() == pytest.approx(lr.load_model("out").objective_, rel=1e-6)
    assert len(table("c_study.csv")) == 32 and os.path.getsize("c_profile.png")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("fit parts.csv --out out", "required: --response"),
        ("fit absent.csv --response y --out out", "absent.csv: No such file"),
        ("fit parts.csv --response score --out out", "with --metadata FILE"),
        ("fit parts.csv --response Dorea --metadata-id x --out out", "needs --metadata FILE"),
        (f"{FIT} Scor", "Did you mean 'score'?"),
        (f"{FIT} score --groups cage", "--groups names 'cage'"),
        (f"{FIT} fate --family binomial", "name it with --case"),
        (f"{FIT} fate --case dead", "holds only"),
        (f"{FIT} time --event fate", "marks an event with --case"),
        (f"{FIT} time --family cox", "needs --event"),
        (f"{FIT} status --method trex", "must hold numbers"),
        (f"{FIT} score --covariates score", "cannot be a covariate"),
        (f"{FIT} score --fdr 0.1", "--fdr does not apply to --method lasso"),
        (f"{FIT} score --method trex --groups mouse", "--groups does not apply"),
        (f"{FIT} score --scoring roc_auc", "for the gaussian family"),
        (f"{FIT} score --min-prevalence 2", "--min-prevalence must be"),
        (f"{FIT} score --parts Dorea Nessie", "--parts names 'Nessie'"),
        (f"{FIT} score --metadata-encoding x", "--metadata-encoding x is not known"),
        (f"{FIT} score --rank genus", "Pass lineages with --taxonomy."),
        (f"{FIT} score --out parts.csv", "not a folder"),
        ("compare parts.csv --response Dorea --out parts.csv --force", "is an input"),
        ("predict parts.csv parts.csv", "cannot be read as a model"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2_and_writes_nothing(files, run, line, message):
    before = sorted(os.listdir()), snapshot()
    assert message in run(line, 2)
    assert (sorted(os.listdir()), snapshot()) == before


def test_each_option_is_a_setting_of_the_methods_that_it_lists():
    for option in (*options.PROBLEM, *options.FITTING):
        for method in option.methods:
            assert option.name in options.METHODS[method].estimator().get_params(), (
                option.flag,
                method,
            )


def test_messages_of_the_api_name_the_flags():
    wishes = Arg("negatives", "limits"), ", ", Arg("header", False), " or ", Arg("n_draws", 20)
    message = Message("Pass ", *wishes, " (", Arg("not_parts"), ", ", Arg("rank"), "), not x=1.")
    assert with_flags(message) == (
        "Pass --negatives limits, --header none or --n-draws 20 (--not-parts, --rank), not x=1."
    )


def test_a_name_can_neither_break_nor_control_the_terminal():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii", newline="")
    say("Bacteroïdes\x1b[2J", stream)
    assert stream.buffer.getvalue() == b"Bactero\\xefdes?[2J\n"


@pytest.mark.parametrize("command", ["fit", "predict", "validate", "compare", "demo"])
def test_each_command_has_help(run, command):
    assert run(f"{command} --help").startswith(f"usage: logratio-cvx {command}")


def test_the_version_is_printed_without_importing_the_solvers():
    line = [sys.executable, "-X", "importtime", "-m", "logratio_cvx", "--version"]
    done = subprocess.run(line, capture_output=True, text=True, check=True, cwd=ROOT)
    assert done.stdout == f"logratio-cvx {lr.__version__}\n"
    assert "numpy" not in done.stderr
