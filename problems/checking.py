"""Test a user's term, and say how it will be solved."""

from collections.abc import Iterator

import pandas as pd

from logratio_cvx._base.arrays import as_count
from logratio_cvx.problems._declared import Finding
from logratio_cvx.problems.losses import Loss, Multinomial, SmoothLoss
from logratio_cvx.problems.penalties import Norm, NormPenalty, Penalty

_ENGINE = "An engine, with a certificate."
_CERTIFIED = "A conic solver, with a certificate."
_DECLARED = "A conic solver, as it is declared. The gap is the solver's own."
_FASTEST = "Nothing: it has the fastest route."


def check(term: Loss | Penalty, size: int = 10) -> pd.DataFrame:
    """Test a loss or a penalty, and say which route it takes and what would make it faster.

    A fit runs the same tests, and passes over any NumPy form that fails. So a failure here costs
    speed or the certificate, and only a term that is not convex is refused.

    Parameters
    ----------
    term : Loss or Penalty
        An instance: a loss with your y, or a penalty of your size.
    size : int, default 10
        The number of coefficients, for a penalty that does not know it.

    Returns
    -------
    DataFrame
        ``check``, ``passed`` and ``detail``. The last two rows are ``route`` and ``faster``.

    Examples
    --------
    >>> from logratio_cvx.problems import penalties
    >>> check(penalties.Slope(5))["check"].tolist()
    ['convex', 'norm', 'dual_norm', 'prox', 'route', 'faster']
    """
    if not isinstance(term, Loss | Penalty):
        raise ValueError(
            "check takes an instance of a Loss or a Penalty, such as MyLoss(y) or MyPenalty(10), "
            f"but got {term!r:.60}."
        )
    term._refresh()
    found = _until_stuck(_findings(term, as_count(size, "size")))
    if not found[0].passed:
        route, faster = "None: a fit refuses it.", "Mend the declaration first."
    else:
        route, faster = _route(term, found)
    rows = [*(x[:3] for x in found), ("route", found[0].passed, route), ("faster", True, faster)]
    return pd.DataFrame(rows, columns=["check", "passed", "detail"])


def _findings(term: Loss | Penalty, size: int) -> Iterator[Finding]:
    if isinstance(term, Penalty):
        return term._findings(term._size or size)
    if isinstance(term, Multinomial):
        raise ValueError("check takes a loss with one linear predictor, not a multinomial one.")
    return term._findings()


def _until_stuck(findings: Iterator[Finding]) -> list[Finding]:
    """Return the findings, up to one that leaves nothing to test or an error in the user's code."""
    found: list[Finding] = []
    try:
        for each in findings:
            found.append(each)
            if not found[0].passed:
                break
    except Exception as error:  # Whatever it is, the user wants to read it in the table.
        found.append(Finding("runs", False, f"It raised {error!r}."))
    return found


def _route(term: Loss | Penalty, found: list[Finding]) -> tuple[str, str]:
    failed = [x.check for x in found if not x.passed]
    if "runs" in failed:
        return "None: a fit would raise the same error.", "Mend that error first."
    mend = f"Mend what failed: {', '.join(failed)}." if failed else ""
    if isinstance(term, Loss):
        if term.is_faithful:
            return _ENGINE, mend or _FASTEST
        smooth = "If it is differentiable, extend SmoothLoss, and add value, score and whiten."
        return _DECLARED, mend if isinstance(term, SmoothLoss) else smooth
    if isinstance(term, Norm):
        lacking = " and ".join(x for x in ("norm", "dual_norm", "prox") if not term._has(x))
        advice = mend or (f"Add {lacking}." if lacking else _FASTEST)
        if not term.is_faithful:
            return _DECLARED, advice
        return _ENGINE if term._has_right_prox else _CERTIFIED, advice
    as_norm = "If it is a norm, extend Norm, and add norm, dual_norm and prox."
    if not (isinstance(term, NormPenalty) and term.is_faithful):
        return _DECLARED, mend or as_norm
    has_engine = term.engine_name in ("l1", "plr", "group")
    return (_ENGINE, _FASTEST) if has_engine else (_CERTIFIED, as_norm)
