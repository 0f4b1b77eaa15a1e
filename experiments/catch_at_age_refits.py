"""How often the catch-at-age refits fail, and how near each warm one is to a fresh fit.

    python experiments/catch_at_age_refits.py [STUDY [REPLICATES]]

The study needs a procedure named `refit`. By default it is that of the roundfish.
"""

import sys
from pathlib import Path

import numpy as np

import mse
from mse.assessment.protocol import Assessed, Assessor, Block
from operating_models.stock import State

COMPARED_REPLICATES = 25
differences: list[float] = []


class Compared(mse.CatchAtAge):
    """Beside each refit, one that knows nothing of the years before."""

    def start_on(self, block: Block) -> Assessor:
        warm = mse.CatchAtAge.start_on(self, block)

        def assess(evidence: mse.Evidence, truth: State | None) -> Assessed:
            ours = warm(evidence, truth)
            fresh = mse.CatchAtAge.start_on(self, block)(evidence, truth)
            differences.extend(np.abs(ours.estimate.biomass / fresh.estimate.biomass - 1))
            return ours

        return assess


def main() -> None:
    study = mse.load_study(
        sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("roundfish.toml")
    )
    if sys.argv[2:]:
        study = study.replace(replicates=int(sys.argv[2]))
    procedure = study.procedures["refit"]
    assert isinstance(procedure.assessment, mse.CatchAtAge)
    refit: dict[str, object] = dict(procedure) | {"grid": {}}
    future = mse.run(study.replace(procedures={"refit": refit})).projection
    status = future["fit_status"].values
    print(f"{status.size} refits: {(status == 2).sum()} failed, {(status == 1).sum()} on a bound")
    errors = np.log(future["est_biomass"].values / future["biomass"].values)
    print(
        f"Log error of the advice year's SSB: mean {np.nanmean(errors):.3f}, SD {np.nanstd(errors):.3f}"
    )
    late = future.isel(year=slice(future.sizes["year"] // 2, None))
    fbar, ratio = late["fbar"].values, (late["est_biomass"] / late["biomass"]).values
    print(f"In the second half: estimated / true SSB has a mean of {np.nanmean(ratio):.3f}")
    print(f"and the true Fbar a mean of {fbar.mean():.3f} and a median of {np.median(fbar):.3f}")
    first = future["biomass"].isel(year=0).values
    low, median, high = np.quantile(first, [0.025, 0.5, 0.975])
    print(f"First SSB: {median:.0f} (95% {low:.0f}-{high:.0f}), log SD {np.log(first).std():.3f}")

    refit["assessment"] = Compared(**procedure.assessment.model_dump(exclude_unset=True))
    mse.run(study.replace(procedures={"refit": refit}), replicates=COMPARED_REPLICATES)
    typical, worst = np.median(differences), np.max(differences)
    print(f"{len(differences)} warm against fresh SSBs: median {typical:.4%}, largest {worst:.4%}")


if __name__ == "__main__":
    main()
