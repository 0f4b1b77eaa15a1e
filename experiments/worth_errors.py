"""Compare the error that `mse worth` states with the spread of its answers over many seeds.

python experiments/worth_errors.py
"""

from pathlib import Path

import pandas as pd

import mse

SEEDS = range(1, 101)
REPLICATES = 500
CHANGES = ["precise_survey", "triennial_assessment"]


def error_without_retuning(study: mse.Study, procedures: dict[str, mse.Procedure]) -> float:
    """The usual paired error, which takes the two tuned values as given."""
    pair = {name: procedures[name] for name in ("current", "triennial_assessment")}
    rows = mse.run(study.replace(procedures=pair, keep=[]), progress=False).differences("current")
    return rows.query("metric == 'yield' and period == 'all'")["mc_se"].iloc[0]


def main() -> None:
    study = mse.load_study(Path(__file__).with_name("survey.toml"), replicates=REPLICATES)
    tables = []
    usual_errors = []
    for seed in SEEDS:
        seeded = study.replace(seed=seed)
        found = mse.worth(seeded, "index_rate", changes=CHANGES, progress=False)
        tables.append(found.table.loc[CHANGES])
        usual_errors.append(error_without_retuning(seeded, found.procedures))

    for change, rows in pd.concat(tables).groupby("change"):
        gain = rows["gain"]
        covered = ((gain - gain.mean()).abs() <= 1.96 * rows["gain_se"]).mean()
        print(
            f"{change}: mean gain {gain.mean():.1f}, SD over seeds {gain.std():.2f}, mean stated "
            f"error {rows['gain_se'].mean():.2f}, 95% intervals that hold the mean {covered:.0%}"
        )
    print(f"triennial_assessment, ignoring the retuning: {pd.Series(usual_errors).mean():.2f}")


if __name__ == "__main__":
    main()
