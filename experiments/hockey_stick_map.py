"""A map of yield and risk over the hockey stick's target and trigger, on the stock of stress.toml.

python experiments/hockey_stick_map.py
"""

from pathlib import Path

from matplotlib.figure import Figure

import mse

OUT = Path("results/hockey_stick_map")
GRID = {
    "rule.target": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1],
    "rule.trigger": [0.5, 0.75, 1.0, 1.25, 1.5],
}
PANELS = {"yield_msy": "Yield / MSY", "risk3": "Risk 3", "p_green": "Share of years green"}


def main() -> None:
    study = mse.load_study(Path(__file__).with_name("stress.toml"))
    procedure = dict(study.procedures["hockey_stick"]) | {"grid": GRID}
    scenarios = {"grid": study.scenarios.grid, "weights": study.scenarios.weights}
    study = study.replace(
        name="The hockey stick's map", procedures={"stick": procedure}, scenarios=scenarios
    )
    results = mse.run(study, OUT, replicates=1000, overwrite=True)

    table = results.weighted.query("period == 'late'").join(results.settings, on="procedure")
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    axes = figure.subplots(1, len(PANELS), sharey=True)
    for ax, (metric, title) in zip(axes, PANELS.items(), strict=True):
        rows = table[table["metric"] == metric]
        values = rows.pivot(index="rule.trigger", columns="rule.target", values="value")
        contours = ax.contourf(values.columns, values.index, values, levels=10)
        figure.colorbar(contours, ax=ax)
        ax.set(title=title, xlabel="Target (H / Hmsy)", ylabel="Trigger (B / Bmsy)")
        ax.label_outer()
        print(title, values.round(3), "", sep="\n")
    figure.savefig(OUT / "map.png", dpi=100)
    print(results.verdict)


if __name__ == "__main__":
    main()
