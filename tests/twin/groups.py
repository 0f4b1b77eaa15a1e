"""A stock with sexes, areas, seasons and fleets, for one replicate, from a study's own keys.

It shares no code with the product. Every value at age must be a list. Numbers are by (area, sex, age).
"""

import numpy as np
from scipy.optimize import brentq, fsolve

SEXES = "female", "male"


class Twin:
    def __init__(self, model):
        self.model = model
        self.life = model["life_history"]
        self.areas = list(model["areas"])
        self.fleets = list(model["fleets"].values())
        self.lengths = np.array(model["seasons"]) / sum(model["seasons"])
        self.m, self.weight, self.maturity = (self.by_sex(x) for x in ("m", "weight", "maturity"))
        by_area = [area["recruits"] for area in model["areas"].values()]
        by_sex = [model["sexes"][sex].get("recruits", 1) for sex in SEXES]
        self.recruit_shares = np.outer(by_area, by_sex) / sum(by_area) / sum(by_sex)
        shares = []
        for fleet in self.fleets:
            by_season = np.array(fleet.get("season_shares", self.lengths))
            shares.append(fleet["share"] * by_season / by_season.sum())
        self.shares = np.array(shares).T / np.sum(shares)  # by season and fleet

    def by_sex(self, key):
        return np.array([self.model["sexes"][sex].get(key, self.life[key]) for sex in SEXES])

    def fates(self, fleet):
        """The rates of landing and of dying as a discard, for each unit of F."""
        met = np.zeros((len(self.areas), *self.m.shape))
        males = fleet.get("male_selectivity", fleet["selectivity"])
        met[self.areas.index(fleet["area"])] = fleet["selectivity"], males
        landed = np.array(fleet.get("landed", 1.0))
        return met * landed, met * (1 - landed) * (1 - fleet.get("discard_survival", 0))

    def moved(self, N, season):
        after = N.copy()
        for origin, area in enumerate(self.model["areas"].values()):
            if season + 1 in area.get("moves_after", [len(self.lengths)]):
                for name, share in area.get("moves_to", {}).items():
                    after[origin] -= N[origin] * share
                    after[self.areas.index(name)] += N[origin] * share
        return after

    def year(self, N, F, timing=0.0):
        """What a year gives under F by season and fleet, and the numbers at its `timing`."""
        result = {"landings": np.zeros_like(F), "discards": 0.0}
        start = 0.0
        for season, length in enumerate(self.lengths):
            fates = [self.fates(fleet) for fleet in self.fleets]
            Z = self.m + sum(f * (a + b) for f, (a, b) in zip(F[season], fates, strict=True))
            if start <= self.life["spawning_time"] < start + length:
                spawners = N * np.exp(-Z * (self.life["spawning_time"] - start))
                result["ssb"] = (spawners * self.weight * self.maturity)[:, 0].sum(axis=1)
            if start <= timing < start + length:
                result["seen"] = N * np.exp(-Z * (timing - start))
                result["season's mean"] = N * (1 - np.exp(-Z * length)) / Z / length
            dying = N * (1 - np.exp(-Z * length))
            for k, (landed, discarded) in enumerate(fates):
                dead_weight = dying * self.fleets[k].get("weight", self.weight) * F[season, k] / Z
                result["landings"][season, k] = (dead_weight * landed).sum()
                result["discards"] += (dead_weight * discarded).sum()
            N = self.moved(N - dying, season)
            start += length
        older = np.zeros_like(N)
        older[..., 1:] = N[..., :-1]
        older[..., -1] += N[..., -1]
        return result | {"next": older}

    def per_recruit(self, F):
        """By running the stock until it no longer changes."""
        N = np.zeros((len(self.areas), *self.m.shape))
        for _ in range(180):
            N = self.year(N, F)["next"]
            N[..., 0] = self.recruit_shares
        return N

    def curve(self):
        """Beverton-Holt's a and b, the virgin SSB and the virgin numbers."""
        h, virgin = (self.model["recruitment"][key] for key in ("steepness", "virgin_ssb"))
        N = self.per_recruit(0 * self.shares)
        R0 = virgin / self.year(N, 0 * self.shares)["ssb"].sum()
        return 4 * h * R0 / (5 * h - 1), virgin * (1 - h) / (5 * h - 1), virgin, R0 * N

    def f_for(self, N, tac):
        if self.model["share_tac_by"] == "f":
            pattern = self.shares / self.lengths[:, None]
            f = brentq(
                lambda f: self.year(N, f * pattern)["landings"].sum() - tac, 0, 3, xtol=1e-15
            )
            return f * pattern

        def shortfall(F):
            return (
                self.year(N, F.reshape(self.shares.shape))["landings"] / tac - self.shares
            ).ravel()

        return fsolve(shortfall, 0.1 * self.shares.ravel(), xtol=1e-12).reshape(self.shares.shape)

    def simulate(self, catches, deviates, timing):
        """Each year's results, from the virgin stock."""
        a, b, virgin, N = self.curve()
        ssb = [virgin] * self.life["ages"][0]
        for t, (catch, deviate) in enumerate(zip(catches, deviates, strict=True)):
            N[..., 0] = a * ssb[t] / (b + ssb[t]) * deviate * self.recruit_shares
            result = self.year(N, self.f_for(N, catch), timing)
            yield result | {"numbers": N.sum(axis=(0, 1))}
            ssb.append(result["ssb"].sum())
            N = result["next"]
