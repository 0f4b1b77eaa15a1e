"""Compare the error that `mse worth` states with the spread of its answers over many seeds.

python experiments/worth_errors.py
"""

from pathlib import Path

import pandas as pd

import mse

SEEDS = range(1, 101)
REPLICATES = 250
CHANGE = "triennial_assessment"


def error_without_retuning(study: mse.Study, procedures: dict[str, mse.Procedure]) -> float:
    """The usual paired error, which takes the two tuned values as given."""
    rows = mse.run(study.replace(procedures=procedures, keep=[]), progress=False).differences(
        "current"
    )
    return rows.query("metric == 'yield' and period == 'all'")["mc_se"].iloc[0]


def main() -> None:
    study = mse.load_study(Path(__file__).with_name("survey.toml"), replicates=REPLICATES)
    rows = []
    for seed in SEEDS:
        seeded = study.replace(seed=seed)
        found = mse.worth(seeded, "index_rate", changes=[CHANGE], progress=False)
        gain, error = found.table.loc[CHANGE, ["gain", "gain_se"]]
        rows.append((gain, error, error_without_retuning(seeded, found.procedures)))

    table = pd.DataFrame(rows, columns=["gain", "stated error", "error without retuning"])
    gain = table.pop("gain")
    print(f"Mean gain {gain.mean():.1f}, with an SD over seeds of {gain.std():.2f}")
    for name, errors in table.items():
        covered = ((gain - gain.mean()).abs() <= 1.96 * errors).mean()
        print(f"Mean {name} {errors.mean():.2f}: {covered:.0%} of intervals hold the mean gain")


if __name__ == "__main__":
    main()
