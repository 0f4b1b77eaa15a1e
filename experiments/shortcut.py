"""How far does a shortcut mislead? Its error is matched to that of real refits in the base world.

python experiments/shortcut.py
"""

from pathlib import Path

import numpy as np

import mse

OUT = Path("results/shortcut")


def main() -> None:
    study = mse.load_study(Path(__file__).with_name("stress.toml"))
    refits = study.procedures["hockey_stick"]
    pilot = mse.run(study.replace(procedures={"refits": refits}, scenarios={})).projection.squeeze()
    error = np.log((pilot["est_biomass"] / pilot["biomass"]).dropna("replicate").values)
    matched = mse.Shortcut(
        bias=np.exp(error.mean() + error.var() / 2) - 1,
        sd=error.std(),
        rho=np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1],
    )
    print(f"Matched: bias {matched.bias:.3f}, sd {matched.sd:.3f}, rho {matched.rho:.3f}")

    assessments = {"refits": refits.assessment, "shortcut": matched, "perfect": mse.Perfect()}
    procedures = {name: dict(refits) | {"assessment": each} for name, each in assessments.items()}
    study = study.replace(name="Shortcuts against real refits", procedures=procedures)
    rows = mse.run(study, OUT, overwrite=True).metrics.query("period == 'late'")
    rows = rows[rows["metric"].isin(["risk3", "yield_msy", "aav"])]
    print(
        rows.pivot_table("value", "scenario", ["metric", "procedure"], sort=False)
        .round(3)
        .to_string()
    )


if __name__ == "__main__":
    main()
