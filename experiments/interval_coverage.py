"""Bias and interval coverage of both production models, on stocks that have process error.

python experiments/interval_coverage.py [STOCKS]
"""

import sys
from pathlib import Path

import mse

DEFAULT_STOCKS = 300
QUANTITIES = ["b_bmsy", "msy"]
COLUMNS = ["bias", "bias_se", "coverage", "coverage_se", "no_interval"]


def main() -> None:
    stocks = int(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_STOCKS
    study = mse.load_study(Path(__file__).with_name("benchmark.toml"))
    assert isinstance(study.operating_model, mse.BiomassModel)
    for process_sd in (0.05, 0.1, 0.2):
        truth = study.operating_model.model_copy(update={"process_sd": process_sd})
        for model in ("production", "state_space"):
            table = mse.self_test(truth, study.observation, replicates=stocks, model=model)
            print(f"\n{model}, with a true process SD of {process_sd}")
            print(table.loc[QUANTITIES, COLUMNS].round(3), flush=True)


if __name__ == "__main__":
    main()
