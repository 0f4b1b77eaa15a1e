"""The published test of ICES's rfb rule on 29 life histories, run through our loop.

python experiments/published_rfb.py FOLDER [--replicates N]

The test is that of Fischer, De Oliveira, Mumford and Kell (2021), "Using a genetic algorithm to
optimize a data-limited catch rule", ICES Journal of Marine Science 78. FOLDER has its stocks.csv and
all_stocks_MSY_stats.csv, and the schedules_at_age.csv and reference_points.csv of its stocks.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mse

REPLICATES = 2000  # the published 500 have a Monte Carlo error of up to 0.02 on their own
VIRGIN_SSB = 1000
COLLAPSE = 0.001  # of virgin SSB. A replicate that falls below it never counts as recovered.


class PublishedRfb(mse.Rfb):
    """The published Itrigger includes year 100, which is a year newer than the rest of the first
    advice's data. So the index comes in a year early, and r and b leave out its last value."""

    def _recent(self, evidence: mse.Evidence, n: int, skip: int = 0) -> np.ndarray:
        return super()._recent(evidence, n, skip + 1)


def published_risks(folder: Path) -> pd.Series:
    """By stock, the share of replicates and years below Blim, with the rule's default settings."""
    table = pd.read_csv(folder / "all_stocks_MSY_stats.csv")
    return table.query("fhist == 'one-way' and not optimised").set_index("stock")["risk_Blim"]


def _stock(growth: pd.Series, at_age: pd.DataFrame, points: pd.Series) -> dict[str, object]:
    """Fished at 0.5 Fmsy through year 75, and then ever harder, up to 0.8 Fcrash in year 100."""
    low, high = 0.5 * points["fmsy"], 0.8 * points["fcrash"]
    life_history = {
        "ages": [at_age["age"].min(), at_age["age"].max()],
        "m": at_age["m"].tolist(),
        "weight": at_age["stock_wt"].tolist(),
        "length": ((at_age["landings_wt"] / growth["a"]) ** (1 / growth["b"])).tolist(),
        "maturity": at_age["mat"].tolist(),
        "selectivity": at_age["selectivity"].tolist(),
        "spawning_time": at_age["m_spwn"].iloc[0],
    }
    return {
        "kind": "age",
        "life_history": life_history,
        "recruitment": {"steepness": 0.75, "virgin_ssb": VIRGIN_SSB, "sd": 0.6, "median_one": True},
        "history": {"first_year": 1, "f": [0, *[low] * 73, *np.geomspace(low, high, 26)]},
        "fbar_ages": [points["minfbar"], points["maxfbar"]],
        "max_f": 5,
    }


def risk(folder: Path, name: str, replicates: int = REPLICATES) -> float:
    """Ours, for one stock."""
    growth = pd.read_csv(folder / "stocks.csv", index_col="stock").loc[name]
    points = pd.read_csv(folder / "reference_points.csv", index_col="stock").loc[name]
    at_age = pd.read_csv(folder / "schedules_at_age.csv").query("stock == @name")
    ages = at_age["age"].to_numpy()
    observation = {
        "index_sd": 0.2,
        "selectivity": (1 / (1 + np.exp(ages[-1] / 10 - ages))).tolist(),
        "mean_length": {"sd": 0.2, "lc_years": [75, 100]},
        "life_history": {"linf": growth["linf"]},
        "median_one": True,
    }
    # Before ICES adopted it, the rule started from the last catch, with no multiplier or limits.
    rule = PublishedRfb(catch_years=1, multiplier=1, lowest_index_years=(50, 100))
    tables = {
        "operating_model": _stock(growth, at_age, points),
        "observation": observation,
        "procedures": {"rfb": {"rule": rule, "lag": 2, "index_lag": 1, "interval": 2}},
        "replicates": replicates,
        "years": 50,
        "keep": ["biomass"],
    }
    study = mse.Study.model_validate(tables)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        results = mse.run(study, progress=False, workers=1)
    ssb = results.projection["biomass"].values[0, 0]  # (replicate, year)
    has_collapsed = np.logical_or.accumulate(ssb < COLLAPSE * VIRGIN_SSB, axis=1)
    return float((has_collapsed | (ssb < points["blim"])).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, default=REPLICATES)
    arguments = parser.parse_args()
    table = published_risks(arguments.folder).to_frame("published")
    risk(arguments.folder, table.index[0], replicates=1)  # so that no compiling is timed
    began = time.process_time()
    table["ours"] = [risk(arguments.folder, name, arguments.replicates) for name in table.index]
    seconds = time.process_time() - began
    table["difference"] = table["ours"] - table["published"]
    print(table.round(3).to_string())
    misses = table["difference"].abs()
    print(
        f"Largest difference {misses.max():.3f}, mean {misses.mean():.3f}; {seconds:.0f} s of CPU"
    )


if __name__ == "__main__":
    main()
