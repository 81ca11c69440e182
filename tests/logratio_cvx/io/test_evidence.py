"""Parts need evidence, and what lacks it is a doubt that an option settles."""

import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from logratio_cvx import ReadingWarning, read_table
from logratio_cvx.cli import parser, reading, terminal
from logratio_cvx.cli.reading_options import reading_options

GENERA = ["Bacteroides", "Prevotella", "Blautia", "Slackia", "Dorea", "Roseburia"]
VARIABLES = {
    "indicator": lambda rng, n: rng.permutation(n) % 2,
    "counter": lambda rng, n: np.arange(n) + 1,
    "serial date": lambda rng, n: 44000 + rng.integers(0, 300, n),
    "written date": lambda rng, n: 20210300 + rng.integers(1, 29, n),
    "score": lambda rng, n: rng.integers(0, 11, n),
    "measurement": lambda rng, n: rng.normal(50, 9, n).round(1),
    "centred": lambda rng, n: rng.normal(0, 9, n).round(),
}


def samples(values, names):
    return pd.DataFrame(values, columns=names).add_prefix("S", axis=0).rename_axis("sample")


def counts(names=GENERA, n=40):
    return samples(np.random.default_rng(0).negative_binomial(0.5, 0.002, (n, len(names))), names)


@pytest.mark.parametrize(("total", "digits"), [(24, 1), (1440, 0), (10080, 0), (7.5, 3)])
@pytest.mark.parametrize("order", ["abcdxyz", "xyabcdz", "axbyczd"])
@pytest.mark.parametrize("turned", [False, True])
def test_any_constant_total_picks_out_the_parts(total, digits, order, turned, read):
    rng = np.random.default_rng(0)
    table = samples((total * rng.dirichlet([8, 9, 4, 1], 40)).round(digits), list("abcd"))
    table = table.assign(x=rng.integers(0, 2, 40), y=rng.normal(90, 9, 40), z=rng.poisson(4, 40))
    table = table[list(order)].rename(columns=lambda name: f"{name}{name}")
    found = read((table.T if turned else table).rename_axis(None).to_csv())
    assert list(found.parts) == ["aa", "bb", "cc", "dd"] and not found.doubts


def test_a_total_overrules_names_and_survives_naming_a_part_as_the_response(read):
    rng = np.random.default_rng(0)
    names = ["time asleep", "time sitting", "light", "brisk"]
    text = samples(24 * rng.dirichlet([8, 9, 4, 1], 20), names).assign(w=rng.random(20)).to_csv()
    assert list(read(text).parts) == names
    assert list(read(text, not_parts="brisk").parts) == names[:3]


def test_rival_totals_are_a_doubt(read):
    shares = 100 * np.random.default_rng(0).dirichlet([3, 3, 3], (2, 30))
    (doubt,) = read(samples(np.hstack(shares) * [1, 1, 1, 2, 2, 2], list("abcdef")).to_csv()).doubts
    assert "constant sum too: 'd', 'e', 'f'" in doubt


@pytest.mark.parametrize("seed", range(10))
def test_no_total_is_found_in_independent_columns(seed, read):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([3, 5, 8, 30]), rng.choice([4, 9, 25])
    values = rng.normal(10 ** rng.uniform(2, 4, p), rng.uniform(1, 30, p), (n, p)).round()
    assert "add up" not in str(read(samples(np.abs(values), [f"M{j}" for j in range(p)]).to_csv()))


@pytest.mark.parametrize("kind", VARIABLES)
@pytest.mark.parametrize("names", [GENERA, [f"M{j}" for j in range(50)]], ids=["genera", "codes"])
@pytest.mark.parametrize("first", [False, True])
def test_variable_beside_named_parts_is_metadata(kind, names, first, read):
    table = counts(names)
    table.insert(0 if first else len(names), "qz", VARIABLES[kind](np.random.default_rng(1), 40))
    assert list(read(table.to_csv()).parts) == names


def test_indicator_is_seen_in_a_long_table_that_is_sorted_by_it(read):
    assert list(read(counts(n=3000).assign(qz=np.arange(3000) // 1500).to_csv()).parts) == GENERA


def test_named_parts_raise_no_doubt_and_are_all_listed(read):
    table = read(counts().to_csv())
    assert not table.doubts
    assert f"6 parts: {', '.join(map(repr, GENERA))}" in str(table)


def test_texture_that_adds_up_does_not_displace_the_taxa(read):
    texture = (100 * np.random.default_rng(0).dirichlet([3, 3, 3], 40)).T
    table = read(
        counts().assign(**dict(zip(["sand", "silt", "clay"], texture, strict=True))).to_csv()
    )
    assert list(table.parts) == GENERA and "'sand'" in table.doubts[0]


@pytest.mark.parametrize("width", [4, 40])
def test_columns_without_evidence_warn_until_the_doubts_option_is_pasted(width, save):
    names = [f"{chr(98 + j % 20)}q {chr(98 + j // 20)}{chr(98 + j % 20)}'" for j in range(width)]
    table = counts(names)
    table.insert(2, "remark", "x")
    path = save(table.to_csv())
    with pytest.warns(ReadingWarning, match="No name, unit or constant total"):
        (doubt,) = read_table(path).doubts
    option = doubt.partition("the parts with ")[2][:-1]
    with warnings.catch_warnings(action="error"):
        assert list(eval(f"read_table(path, {option})").parts) == names

        def run(*flags):
            command = ["fit", str(path), "--response", "y", "--out", "out", *flags]
            arguments = parser.build_parser().parse_args(command)
            return reading.read_files(arguments, reading_options(arguments), [])

        pasted = run(
            *shlex.split(terminal.with_flags(run().doubts[0]).partition("the parts with ")[2])
        )
    assert list(pasted.parts) == names and not pasted.doubts


def test_orientation_from_a_mere_hint_is_a_doubt(read):
    text = "plant,M1,M2,M3\nx1,1,2,3\nx2,4,5,9\n"
    assert "orientation='columns'" in read(text).doubts[0]
    assert not read(text, orientation="rows").doubts
    assert not read(text).join(pd.Series({"x1": 1, "x2": 0}, name="y")).doubts


def test_numbers_about_the_parts_are_not_silently_samples(read):
    table = counts().T.rename_axis("taxon")
    table.insert(0, "gc", np.linspace(0.3, 0.6, 6))
    assert "not_parts=['gc']" in read(table.to_csv()).doubts[0]
    assert len(read(table.to_csv(), not_parts="gc", orientation="columns").parts) == 40


def test_one_rank_of_a_stack_is_not_mistaken_for_all_the_parts(read):
    shares = 100 * np.random.default_rng(0).dirichlet([3] * 6, 12).T
    rows = {"UNKNOWN": 0 * shares[0], "B": shares.sum(axis=0)}
    table = pd.DataFrame(rows | {f"B|P{j}": x for j, x in enumerate(shares)}).T.add_prefix("S")
    assert list(read(table.rename_axis("clade").to_csv()).parts) == [f"P{j}" for j in range(6)]


@pytest.mark.parametrize("name", ["TFeO", "TFe2O3", "FeOT", "FeO*", "Fe2O3(T)", "FeOtotal"])
def test_total_iron_is_an_oxide(name, read):
    table = read(f"Sample,SiO2,CaO (wt%),MgO,{name}\nR1,49.1,10.8,7.9,10.4\nR2,52.3,9.1,5.5,8.7\n")
    assert list(table.parts)[-1] == name and not table.doubts


LOGS = {
    "clr": lambda x: np.log(x).sub(np.log(x).mean(axis=1), axis=0),
    "log shares": lambda x: np.log10(x.div(x.sum(axis=1), axis=0)),
    "log counts": lambda x: np.log2(x).round(4),
    "named": lambda x: np.log2(x + 0.37).add_prefix("log2_"),
}


@pytest.mark.parametrize("kind", LOGS)
@pytest.mark.parametrize("negatives", ["refuse", "limits"])
def test_logs_are_refused_by_name_and_without_unsafe_advice(kind, negatives, read):
    with pytest.raises(ValueError, match="log scale.*log_base=") as caught:
        read(LOGS[kind](counts() + 1).to_csv(), negatives=negatives)
    assert "limits" not in str(caught.value)


def test_undoing_clr_scores_keeps_every_ratio(read):
    amounts = counts() + 1
    ratios = (read(LOGS["clr"](amounts).to_csv(), log_base="e").parts / amounts).to_numpy()
    np.testing.assert_allclose(ratios / ratios[:, :1], 1)


def test_amounts_in_the_narrow_band_of_logs_are_a_doubt(read):
    values = np.random.default_rng(0).normal(25, 2, (10, 30))
    assert "may be logs" in read(samples(values, [f"P{j}" for j in range(30)]).to_csv()).doubts[0]
