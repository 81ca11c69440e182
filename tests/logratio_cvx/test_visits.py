"""Dated samples: start-stop rows, and means over a window."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import logratio_cvx as lr
from helpers import data, reference

SAMPLES = pd.DataFrame(
    {"id": [2, 1, 1, 2, 1], "day": [0, 10, 0, 30, 20], "a": [1.0, 8, 2, 9, 4], "b": 1.0},
    list("vwxyz"),
)
OUTCOMES = pd.DataFrame({"id": ["2", "1"], "last": [40, 20], "died": [False, True], "arm": [7, 8]})
NAMES = {"subject": "id", "time": "day", "end": "last", "event": "died"}
ROWS = {"v": [0, 30, 0], "w": [10, 20, 1], "x": [0, 10, 0], "y": [30, 40, 0]}


def rows_of(samples=SAMPLES, outcomes=OUTCOMES, **more):
    return lr.start_stop_rows(samples, outcomes, **NAMES, **more)


def test_outcomes_join_by_name_and_a_sample_on_the_last_day_keeps_the_event():
    for outcomes in (OUTCOMES, OUTCOMES[::-1], OUTCOMES.set_index("id").rename_axis(None)):
        rows = rows_of(outcomes=outcomes)
        assert rows.y.T.to_dict("list") == ROWS
        assert rows.X.columns.tolist() == ["a", "b"]
        assert (rows.groups.tolist(), rows.outcomes["arm"].tolist()) == ([2, 1, 1, 2], [7, 8, 8, 7])
        assert rows.left_out.index.tolist() == ["z"]


def test_dates_count_in_days_from_each_subjects_origin():
    began = pd.Series(pd.to_datetime(["2020-02-20", "2021-12-25"]), [2, 1])
    days = pd.Timedelta(days=1)
    samples = SAMPLES.assign(day=SAMPLES["id"].map(began) + SAMPLES["day"] * days)
    outcomes = OUTCOMES.assign(
        began=began.to_numpy(), last=began.to_numpy() + OUTCOMES["last"] * days
    )
    assert rows_of(samples, outcomes, origin="began").y.T.to_dict("list") == ROWS
    with pytest.raises(ValueError, match="Give origin="):
        rows_of(samples, outcomes)


def test_subjects_and_events_that_no_sample_covers_are_named():
    with pytest.warns(UserWarning, match="no sample before the end.*'2'"):
        rows_of(SAMPLES.query("id == 1"))
    with pytest.warns(UserWarning, match="not counted: those of '1'"):
        rows = rows_of(valid_for=7)
    assert rows.y.loc["w"].tolist() == [10, 17, 0]


@pytest.mark.parametrize(
    ("samples", "outcomes", "message"),
    [
        (SAMPLES, OUTCOMES[:1], "no row for the subjects 1"),
        (SAMPLES, pd.concat([OUTCOMES] * 2), "several for '2', '1'"),
        (SAMPLES, OUTCOMES.drop(columns="id"), "outcomes has no column 'id'"),
        (SAMPLES.assign(day=0), OUTCOMES, "Subject 2 has more than one sample at 0"),
        (SAMPLES.assign(day="2020-01-01"), OUTCOMES, "pd.to_datetime"),
        (SAMPLES.assign(day=99), OUTCOMES, "No sample comes before"),
        (SAMPLES, OUTCOMES.assign(last=[40, None]), "'last' of outcomes holds NaN at row 1"),
        (SAMPLES, OUTCOMES.assign(died="yes"), "0 for censoring"),
    ],
)
def test_tables_that_do_not_join_are_refused_with_the_cause(samples, outcomes, message):
    with pytest.raises(ValueError, match=message):
        rows_of(samples, outcomes)


def test_the_rows_of_the_transplant_study_are_rebuilt_from_shuffled_samples():
    table = data("allo_hct/allo_hct_samples.csv.gz")
    expected = table.dropna(subset="stop")
    outcomes = expected.groupby("patient")[["stop", "event"]].max()
    samples = table[["patient", "day"]].sample(frac=1, random_state=0)
    names = {"subject": "patient", "time": "day", "end": "stop", "event": "event"}
    found = lr.start_stop_rows(samples, outcomes, **names).y
    assert len(found) == len(expected)
    assert_allclose(found.loc[expected.index], expected[["day", "stop", "event"]])


@pytest.mark.parametrize(("ends", "key"), [("pooled", "pooled_ends"), ("nearest", "carried_ends")])
def test_trajectory_means_are_the_reference_areas(ends, key):
    expected, table = reference("trajectories"), data("ecam/ecam.csv")
    means = lr.TrajectoryMeans((0, 90), "subject", "day", ends=ends)
    found = means.fit_transform(table[["subject", "day"]].join(table[expected["parts"]] + 1))
    assert found.index.tolist() == expected["subjects"]
    assert_allclose(90 * np.log(found), expected[key], rtol=1e-9)


def test_lines_are_cut_at_the_window_and_held_beyond_the_last_visit():
    # In units of log 2, subject 1 runs through 1, 3, 2 at days 0, 10, 20.
    expected = 2 ** ((5 * 2.5 + 10 * 2.5 + 5 * 2) / 20)
    means = lr.TrajectoryMeans((5, 25), "id", "day")
    assert means.fit_transform(SAMPLES).loc[1, "a"] == pytest.approx(expected)
    given = {"subjects": SAMPLES["id"].to_numpy(), "times": SAMPLES["day"].to_numpy()}
    found = lr.TrajectoryMeans((5, 25)).fit_transform(SAMPLES[["a", "b"]].to_numpy(), **given)
    assert_allclose(found, means.transform(SAMPLES.iloc[::-1, ::-1]))


def test_a_subject_with_one_visit_is_named_and_takes_the_training_ends():
    new = pd.DataFrame({"id": [9], "day": [15], "a": [5.0], "b": [1.0]})
    for ends, expected in (("nearest", 5.0), ("pooled", 5**0.5 * (2**0.5 * 9) ** 0.25)):
        means = lr.TrajectoryMeans(None, "id", "day", ends=ends).fit(SAMPLES)
        with pytest.warns(UserWarning, match="only one visit.*: 9"):
            assert means.transform(new).loc[9, "a"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": (25, 30)}, "subjects 1 all lie on one side"),
        ({"window": (0, 60), "ends": "pooled"}, "Subject 1 does not reach an end"),
        ({"window": (9, 3)}, "a first time and a later one"),
        ({"times": "week"}, "no column 'week'"),
    ],
)
def test_a_window_that_the_samples_do_not_fill_is_refused_with_the_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        lr.TrajectoryMeans(**{"subjects": "id", "times": "day"} | settings).fit_transform(SAMPLES)
