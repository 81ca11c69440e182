import pytest

from logratio_cvx import TREX, PLRLasso, datasets
from logratio_cvx._fitting.summary import Summary


def test_doubts_come_last_in_text_and_first_in_html():
    summary = Summary(
        "Title", {"Samples": "9"}, notes=["Routine."], doubts=["<b>Depth</b> differs."]
    )
    assert str(summary).endswith("- Routine.\n\nDoubts\n! <b>Depth</b> differs.")
    page = summary._repr_html_()
    assert page.index("&lt;b&gt;Depth") < page.index("Samples") < page.index("Routine.")


def test_without_doubts_none_are_announced():
    summary = Summary("Title", notes=["Routine."])
    assert "Doubts" not in str(summary) + summary._repr_html_()


@pytest.mark.parametrize("model", [TREX(), PLRLasso(alpha=0.1)])
def test_summaries_print_on_a_windows_console(model):
    data = datasets.simulate_log_ratios(n=40, p=6, random_state=0)
    text = str(model.fit(data.X, data.y).summary())
    assert "sqrt" in text.encode("cp1252").decode("cp1252")
