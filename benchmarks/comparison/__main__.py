"""Study every back end on the cases, on its own and through dispatch, with the peers beside it."""

import pandas as pd

from benchmarks.comparison import cases
from benchmarks.runner import RESULTS
from logratio_cvx import plots, solvers
from logratio_cvx.solvers.laboratory import with_machine


def main() -> None:
    runs = {
        (x, n, p): cases.neighbours(x, n, p) for x, sizes in cases.SIZES.items() for n, p in sizes
    }
    specs = {f"{problem}, {n} x {p}": run for (problem, n, p), run in runs.items()}
    alone = solvers.study(specs, tols=(1e-3, 1e-5, 1e-8), time_limit=20)
    whole = solvers.study(specs, tols=1e-8, polish=True, working_sets=True, time_limit=20)
    peers = pd.DataFrame(
        {"problem": name} | record
        for name, (key, run) in zip(specs, runs.items(), strict=True)
        for record in cases.peers(key[0], run)
    )
    RESULTS.mkdir(exist_ok=True)
    table = pd.concat([with_machine(alone), with_machine(whole), peers])
    table.to_csv(RESULTS / "comparison.csv", index=False)
    plots.plot_convergence(alone).figure.savefig(RESULTS / "time_against_accuracy.png")
    plots.plot_performance_profile(whole, accuracy=1e-8).figure.savefig(RESULTS / "profile.png")
    warm = pd.concat([whole.query("warm"), peers])
    print(warm.pivot(index="problem", columns="solver", values="seconds").round(4).to_string())
    print(f"\nSeconds for {cases.STEPS} warm problems. The table and the figures are in {RESULTS}")


if __name__ == "__main__":
    main()
