"""Compare a shortcut assessment with real refits, whose error in the base scenario it copies.

python experiments/shortcut.py
"""

from pathlib import Path

import numpy as np

import mse

OUT = Path("results/shortcut")


def matching_shortcut(study: mse.Study, refits: mse.Procedure) -> mse.Shortcut:
    """A shortcut with the bias, SD and autocorrelation of the refits' error in biomass."""
    base_only = study.replace(procedures={"refits": refits}, scenarios={})
    projection = mse.run(base_only).projection.squeeze()
    ratio = projection["est_biomass"] / projection["biomass"]
    log_error = np.log(ratio.dropna("replicate").values)  # by replicate and year
    this_year = log_error[:, 1:].ravel()
    last_year = log_error[:, :-1].ravel()
    return mse.Shortcut(
        bias=np.exp(log_error.mean() + log_error.var() / 2) - 1,
        sd=log_error.std(),
        rho=np.corrcoef(this_year, last_year)[0, 1],
    )


def main() -> None:
    study = mse.load_study(Path(__file__).with_name("stress.toml"))
    refits = study.procedures["hockey_stick"]
    matched = matching_shortcut(study, refits)
    print(f"Matched: bias {matched.bias:.3f}, sd {matched.sd:.3f}, rho {matched.rho:.3f}")

    assessments = {"refits": refits.assessment, "shortcut": matched, "perfect": mse.Perfect()}
    procedures = {name: dict(refits) | {"assessment": each} for name, each in assessments.items()}
    study = study.replace(name="Shortcuts against real refits", procedures=procedures)
    rows = mse.run(study, OUT, overwrite=True).metrics.query("period == 'late'")
    rows = rows[rows["metric"].isin(["risk3", "yield_msy", "aav"])]
    table = rows.pivot_table("value", "scenario", ["metric", "procedure"], sort=False)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
