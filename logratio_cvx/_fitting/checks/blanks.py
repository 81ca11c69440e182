"""Whether being blank follows the outcome. If so, whatever fills the blanks can predict it."""

import numpy as np

from logratio_cvx._base.doubts import Doubt
from logratio_cvx._base.mends import Arg, Message
from logratio_cvx._base.messages import listed
from logratio_cvx._data.blanks import has_blanks
from logratio_cvx._fitting.checks.association import LEVEL, Association
from logratio_cvx._fitting.study import Study

# Only the parts that come first by a rough measure get the full test.
_MOST_TESTED = 10


def blanks_doubt(study: Study) -> Doubt | None:
    """Test each sample's number of blanks, and each part's blanks with Bonferroni's correction."""
    used = np.flatnonzero(study.weights)
    if not has_blanks(study.parts) or len(used) < 4:
        return None
    blank, association = np.isnan(study.parts[used]) * 1.0, Association(study, used)
    findings = []
    if (p_value := association.test(blank.sum(axis=1))[0]) < LEVEL / 2:
        findings.append(f"in a sample's number of blanks (p = {max(p_value, 1e-300):.1g})")
    # The test is too bold for a part with a handful of blanks.
    columns = np.flatnonzero(np.minimum(blank.sum(axis=0), (1 - blank).sum(axis=0)) >= 5)
    rests, outcome = map(association.ways[-1][0], (blank[:, columns], association.outcome))
    strength = np.sum((outcome.T @ rests) ** 2, axis=0) / (np.sum(rests**2, axis=0) + 1e-300)
    first = columns[np.argsort(-strength, kind="stable")[:_MOST_TESTED]]
    names = [
        study.part_names[j]
        for j in first
        if association.test(blank[:, j])[0] * len(columns) < LEVEL / 2
    ]
    if names:
        findings.append(f"in parts such as {listed(names[:3])}")
    if not findings:
        return None
    return Doubt(
        Message(
            f"Being blank follows the outcome, {' and '.join(findings)}. That is biology if a "
            "blank means too little to detect, and an artefact if it comes from the run or the "
            "batch. Compare the rules of ",
            Arg("impute"),
            ", and trust what holds under all of them.",
        )
    )
