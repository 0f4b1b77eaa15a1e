"""A small invented stock, simulated by plain loops and written out as Stock Synthesis would.

It shares no code with the package, so its numbers are an independent answer.
"""

import gzip
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

OLD, USUAL, NEW = "3.30.07.01", "3.30.16.00", "3.30.25.00"
HISTORY = range(2001, 2013)
FORECAST = range(2013, 2016)
YEARS = range(HISTORY.start, FORECAST.stop)
BENCHMARK = HISTORY.start - 3
LENGTHS = np.arange(15.0, 80, 10)
SURVEY_TIME = 7 / 12  # 1 August
Q = 0.02
VIRGIN_CV, LAST_CV, CORRELATION = 0.1, 0.3, 0.7


def line(*cells):
    """A row of text, in which numbers have six digits and arrays are spread out."""
    flat = [x for cell in cells for x in (cell if isinstance(cell, list | np.ndarray) else [cell])]
    return " ".join(x if isinstance(x, str) else f"{x:.6g}" for x in flat)


@dataclass(frozen=True)
class Invented:
    """Each area has a fishery. The first has an index, and so has a survey in the last area."""

    version: str = USUAL
    sexes: int = 2
    areas: int = 2
    seasons: tuple[float, ...] = (0.25, 0.75)
    n_ages: int = 7
    discards: bool = True
    r0: float = 5000.0
    steepness: float = 0.7
    seed: int = 1

    @property
    def fleets(self):
        return [f"Fishery{area + 1}" for area in range(self.areas)] + ["Survey"]

    @cached_property
    def given(self):
        rng = np.random.default_rng(self.seed)
        ages = np.arange(self.n_ages)
        starts = np.cumsum([0, *self.seasons])[:-1]

        def key(time, sex):
            mean = (75 - 10 * sex) * (1 - np.exp(-0.35 * (ages + time + 0.7)))
            density = np.exp(-0.5 * ((LENGTHS[:, None] - mean) / 8) ** 2)
            return density / density.sum(axis=0)

        sexes = range(self.sexes)
        at_length = np.array([(1 + 0.1 * x) * 1e-5 * LENGTHS**3 for x in sexes])
        weight = np.array([[at_length[x] @ key(t, x) for x in sexes] for t in starts])
        moving = rng.uniform(0, 0.2, (len(starts), self.areas, self.areas, self.n_ages))
        for area in range(self.areas):
            moving[:, area, area] += 1 - moving[:, area].sum(axis=1)
        by_area = rng.dirichlet([8] * self.areas)
        return SimpleNamespace(
            starts=starts,
            at_length=at_length,
            weight=weight,
            keys=[
                [key(t + d / 2, x) for x in sexes]
                for t, d in zip(starts, self.seasons, strict=True)
            ],
            m=np.array([0.35 + 0.05 * x + 0.2 / (1 + ages) for x in sexes]),
            fecundity=weight[0, 0] * np.clip((ages - 1) / 3, 0, 1),
            moving=moving,
            shares=np.outer(by_area, np.full(self.sexes, 1 / self.sexes)),
            f=rng.uniform(0.1, 0.5, (len(YEARS), len(starts), self.areas)),
            benchmark_f=rng.uniform(0.1, 0.5, (len(starts), self.areas)),
            deviations=np.append(rng.normal(0, 0.3, len(HISTORY)), np.zeros(len(FORECAST))),
            noise=rng.normal(0, 0.2, (2, len(HISTORY))),
        )

    def at_length(self, fleet, year):
        """The shares selected, kept and dead. The first fishery changes in 2006 and in 2013."""
        changes = 0 if fleet else (year >= 2006) + (year >= 2013) + 0.5 * (year == BENCHMARK)
        selected = 0.9 / (1 + np.exp(-(LENGTHS - 35 - 5 * fleet - 4 * changes) / 5))
        retained = np.ones(len(LENGTHS))
        if self.discards and fleet == 0:
            retained = 1 / (1 + np.exp(-(LENGTHS - 30 - 6 * changes) / 4))
        return selected, selected * retained, selected * (retained + 0.4 * (1 - retained))

    def at_age(self, fleet, year, season):
        """The same by sex and age, and then each times the weight."""
        g = self.given
        rates = self.at_length(fleet, year)
        sexes = range(self.sexes)
        numbers = [np.array([r @ g.keys[season][x] for x in sexes]) for r in rates]
        weights = [
            np.array([(r * g.at_length[x]) @ g.keys[season][x] for x in sexes]) for r in rates
        ]
        return numbers, weights

    def one_year(self, n, f, rates, moves_before_ageing=False):
        """From the numbers by area, sex and age to the next year's, and what each season gave."""
        g = self.given
        seasons = []
        for s, length in enumerate(self.seasons):
            z = np.array([g.m + f[s, k] * rates[s][k][0][2] for k in range(self.areas)])
            mean = n * (1 - np.exp(-z * length)) / (z * length)
            catch = [
                [f[s, k] * length * (w * mean[k]).sum() for w in rates[s][k][1]]
                for k in range(self.areas)
            ]
            seasons.append(SimpleNamespace(n=n, z=z, mean=mean, catch=np.array(catch)))
            n = n * np.exp(-z * length)
            if moves_before_ageing:
                n = np.einsum("fxa,fta->txa", n, g.moving[s])
            if s == len(self.seasons) - 1:
                older = np.zeros_like(n)
                older[..., 1:] = n[..., :-1]
                older[..., -1] += n[..., -1]
                n = older
            if not moves_before_ageing:
                n = np.einsum("fxa,fta->txa", n, g.moving[s])
        return n, seasons

    def rates(self, year):
        seasons = range(len(self.seasons))
        return [[self.at_age(k, year, s) for k in range(self.areas)] for s in seasons]

    def per_recruit(self, multiplier):
        """The numbers, SSB and dead catch in equilibrium."""
        g = self.given
        rates = self.rates(BENCHMARK)
        n = np.zeros((self.areas, self.sexes, self.n_ages))
        for _ in range(45):
            n[..., 0] = g.shares
            start = n
            n, seasons = self.one_year(n, multiplier * g.benchmark_f, rates, True)
        return start, (start[:, 0] @ g.fecundity).sum(), sum(x.catch[:, 2].sum() for x in seasons)

    @cached_property
    def virgin_ssb(self):
        return self.r0 * self.per_recruit(0)[1]

    def curve(self, ssb):
        h = self.steepness
        return 4 * h * self.r0 * ssb / (self.virgin_ssb * (1 - h) + ssb * (5 * h - 1))

    @cached_property
    def msy(self):
        """MSY and the SSB that gives it."""

        def equilibrium(multiplier):
            _, spr, ypr = self.per_recruit(multiplier)
            h = self.steepness
            recruits = (4 * h * self.r0 * spr - self.virgin_ssb * (1 - h)) / (spr * (5 * h - 1))
            return recruits * ypr, recruits * spr

        best = minimize_scalar(lambda x: -equilibrium(x)[0], bounds=(0, 12), method="bounded")
        return equilibrium(best.x)

    @cached_property
    def truth(self):
        """By year, the SSB by area, the recruits and what each season gave."""
        g = self.given
        n = self.r0 * self.per_recruit(0)[0]
        years = {}
        for i, year in enumerate(YEARS):
            ssb = n[:, 0] @ g.fecundity
            recruits = self.curve(ssb.sum()) * np.exp(g.deviations[i])
            n[..., 0] = recruits * g.shares
            n, seasons = self.one_year(n, g.f[i], self.rates(year))
            years[year] = SimpleNamespace(ssb=ssb, recruits=recruits, seasons=seasons)
        return years

    def ssb(self, years):
        return np.array([self.truth[year].ssb.sum() for year in years])

    def catch(self, years, kind="dead"):
        """By year, season and fishery."""
        column = ["met", "kept", "dead"].index(kind)
        return np.array([[x.catch[:, column] for x in self.truth[y].seasons] for y in years])

    def cv(self, year):
        return np.interp(year, [HISTORY.start, FORECAST.start], [VIRGIN_CV, LAST_CV])

    @property
    def survey_season(self):
        return int(np.searchsorted(self.given.starts, SURVEY_TIME, side="right")) - 1

    def abundance(self, name, year):
        """The first fishery's mean kept biomass in the first season, or the survey's numbers."""
        if name == "Fishery1":
            return (self.truth[year].seasons[0].mean[0] * self.at_age(0, year, 0)[1][1]).sum()
        s = self.survey_season
        season = self.truth[year].seasons[s]
        n = season.n[-1] * np.exp(-season.z[-1] * (SURVEY_TIME - self.given.starts[s]))
        return (n * self.at_age(self.areas, year, s)[0][0]).sum()

    def _definitions(self):
        rows = [(1, -1, k + 1, 1, 0, 1, 0) for k in range(self.areas)]
        rows.append((3, 1, self.areas, 1, 0, 0, 0))
        numbered = list(enumerate(zip(rows, self.fleets, strict=True), 1))
        if self.version == OLD:
            yield line("Season_Durations ", *self.seasons)
            yield from (line("", *row, f"# Fleet:_{k}_", name) for k, (row, name) in numbered)
            return
        yield line("Season_Durations: ", *self.seasons)
        yield (
            "spawntiming as frac. of year: 0"
            if self.version == NEW
            else "Spawn_timing_in_season: 0"
        )
        yield "Fleet fleet_type timing area catch_units catch_mult survey_units survey_error Fleet_name"
        yield from (line(k, *row, name) for k, (row, name) in numbered)

    def _parameters(self):
        yield "Num Label Value Active_Cnt Phase"
        values = {"FracFemale_GP_1": 0.5, "SR_BH_steep": self.steepness, "SR_sigmaR": 0.3}
        values["SR_autocorr"] = 0
        yield from (line(i, *pair, "_ -1") for i, pair in enumerate(values.items(), 1))

    def _derived(self):
        prefix, msy = ("SPB", "TotYield") if self.version == OLD else ("SSB", "Dead_Catch")
        yield "B_ratio_denominator:  100%*Virgin_Biomass"
        yield " Label Value  StdDev (Val-1.0)/Stddev  CumNorm"
        yield line(f" {prefix}_Virgin", self.virgin_ssb, VIRGIN_CV * self.virgin_ssb)
        for year, ssb in zip(YEARS, self.ssb(YEARS), strict=True):
            yield line(f" {prefix}_{year}", ssb, self.cv(year) * ssb)
        yield line(" Recr_Virgin", self.r0, VIRGIN_CV * self.r0)
        ratio = self.ssb(FORECAST)[0] / self.virgin_ssb
        cv = np.sqrt(VIRGIN_CV**2 + LAST_CV**2 - 2 * CORRELATION * VIRGIN_CV * LAST_CV)
        yield line(f" Bratio_{FORECAST.start}", ratio, cv * ratio, -3, 0.001)
        yield line(" SSB_unfished", self.virgin_ssb, 0)
        yield line(" SSB_MSY", self.msy[1], 0)
        yield line(f" {msy}_MSY", self.msy[0], 0)

    def _recruit_distribution(self):
        shares = "recr_dist_F" if self.version == NEW else "Frac/sex"
        yield f"Settle# settle_timing# G_pattern Area Settle_Month Seas Age Time_w/in_seas {shares}"
        for area in range(self.areas):
            yield line(area + 1, 1, 1, area + 1, "1 1 0 0", self.given.shares[area, 0])

    def _morphs(self):
        yield "Index GP Sex BirthSeas Platoon Platoon_Dist"
        yield from (line(x, 1, x, "1 1 1") for x in range(1, self.sexes + 1))

    def _movement(self):
        yield line(" Seas GP Source_area Dest_area minage maxage", np.arange(self.n_ages))
        for s, source, to in np.ndindex(self.given.moving.shape[:3]):
            if source != to:
                yield line("", s + 1, 1, source + 1, to + 1, 1, 5, self.given.moving[s, source, to])

    def _time_series(self):
        names = "sel(B)", "retain(B)", "dead(B)", "F"
        fisheries = range(self.areas)
        yield line("Area Yr Era Seas SpawnBio", [f"{x}:_{k + 1}" for k in fisheries for x in names])
        for area, (i, year) in product(fisheries, enumerate(YEARS)):
            for s, season in enumerate(self.truth[year].seasons):
                cells = np.zeros((self.areas, 4))
                cells[area] = [*season.catch[area], self.given.f[i, s, area]]
                era = "TIME" if year in HISTORY else "FORE"
                ssb = " _ " if s else self.truth[year].ssb[area]
                yield line(area + 1, year, era, s + 1, ssb, cells.ravel())

    def _spawn_recruit(self):
        if self.version == NEW:
            yield "3 # SR_Function"
            yield "0 # timevary_bio_4SRR"
        yield f"{HISTORY[0]} {HISTORY[-1]} main_recdev:start_end"
        yield "Yr SpawnBio exp_recr with_regime bias_adjusted pred_recr dev biasadjuster era"
        yield line("Virg", self.virgin_ssb, [self.r0] * 4, "- 0 Virg")
        for year, ssb, dev in zip(YEARS, self.ssb(YEARS), self.given.deviations, strict=True):
            era = "Main" if year in HISTORY else "Fore"
            yield line(year, ssb, [self.curve(ssb)] * 3, self.truth[year].recruits, dev, 0, era)

    def _indices(self):
        time = "Yr.frac" if self.version == OLD else "Month"
        yield f"Fleet Fleet_name Yr Seas {time} Vuln_bio Obs Exp Calc_Q SE Dev SuprPer Use"
        surveys = [(1, 0, self.seasons[0] / 2), (self.areas + 1, self.survey_season, SURVEY_TIME)]
        for (k, s, time), noise in zip(surveys, self.given.noise, strict=True):
            name = self.fleets[k - 1]
            for year, dev in zip(HISTORY, noise, strict=True):
                when = year + time if self.version == OLD else 1 + 12 * time
                seen = self.abundance(name, year)
                start = line(k, name, year, s + 1, when, seen)
                if year == 2003:
                    yield line(start, 1, Q * seen, Q, "1 _ _ -1")
                else:
                    yield line(start, Q * seen * np.exp(dev), Q * seen, Q, 0.2, dev, "_ 1")

    def _length_selex(self):
        yield "Lsel_is_length_selectivity"
        yield line("Factor Fleet Yr Sex Label ", LENGTHS)
        for k, year, x in product(
            range(self.areas), (BENCHMARK, 2001, 2006, 2013), range(self.sexes)
        ):
            for name, rates in zip(("Lsel", "Keep", "Dead"), self.at_length(k, year), strict=True):
                yield line(name, k + 1, year, x + 1, f"{year}_{name}", rates)

    def _age_selex(self):
        yield "Asel2_is_sizesel*size_at_age(ALK)"
        yield line("Factor Fleet Yr Seas Sex Morph Label ", np.arange(self.n_ages))
        for year in (BENCHMARK, *YEARS):
            yield line("Fecund  NA ", year, "1 1 1", f"{year}_Fecund", self.given.fecundity)
            for k, s in product(range(self.areas + 1), range(len(self.seasons))):
                (met, _, _), (met_weight, _, _) = self.at_age(k, year, s)
                rows = {"Asel2": met, "bodywt": met_weight / met}
                if year == BENCHMARK and k < self.areas and self.version != OLD:
                    rows["F"] = self.given.benchmark_f[s, k] * met
                for (name, values), x in product(rows.items(), range(self.sexes)):
                    yield line(name, k + 1, year, s + 1, x + 1, x + 1, f"{year}_{name}", values[x])

    def _numbers(self):
        yield line("Area Sex Morph Yr Seas Beg/Mid Era", np.arange(self.n_ages))
        for area, x, year in product(range(self.areas), range(self.sexes), YEARS):
            for s, season in enumerate(self.truth[year].seasons):
                for when, n in (("B", season.n), ("M", season.mean)):
                    yield line(area + 1, x + 1, x + 1, year, s + 1, when, "TIME ", n[area, x])

    def _biology(self):
        names = ["Wt_F", "Wt_M"] if self.version == NEW else ["Wt_len_F", "Wt_len_M"]
        yield "2 7 6 1 N_Used_morphs;_lengths;_ages;_season"
        yield line("GP Bin Low", names[: self.sexes])
        yield from (line(1, i + 1, x, self.given.at_length[:, i]) for i, x in enumerate(LENGTHS))

    def _mortality(self):
        keys = {"Sex": range(1, self.sexes + 1), "Seas": range(1, len(self.seasons) + 1)}
        if self.version == NEW:
            keys |= {"Area": range(1, self.areas + 1), "Yr": (BENCHMARK, *YEARS)}
        yield line(*keys, np.arange(self.n_ages))
        yield from (line(*row, self.given.m[row[0] - 1]) for row in product(*keys.values()))

    def _weights(self):
        yield line("Morph Yr Seas", np.arange(self.n_ages))
        for x, year, s in product(range(self.sexes), (BENCHMARK, *YEARS), range(len(self.seasons))):
            yield line(x + 1, year, s + 1, self.given.weight[s, x])

    def _keys(self):
        for s, half, x in product(range(len(self.seasons)), (1, 2), range(self.sexes)):
            yield f" Seas: {s + 1} Sub_Seas: {half}   Morph: {x + 1}"
            yield line("Age:", np.arange(self.n_ages))
            key = self.given.keys[s][x] if half == 2 else self.given.keys[s][x][::-1]
            yield from (line(LENGTHS[i] - 5, key[i]) for i in reversed(range(len(LENGTHS))))
            yield line("mean ", LENGTHS @ key)

    @cached_property
    def text(self):
        function = "" if self.version == NEW else " Function: 3"
        sections = {
            "DEFINITIONS": self._definitions(),
            "LIKELIHOOD": ["TOTAL 12.5"],
            "PARAMETERS": self._parameters(),
            "DERIVED_QUANTITIES": self._derived(),
            "RECRUITMENT_DIST": self._recruit_distribution(),
            "RECRUITMENT_DIST_Bmark": self._recruit_distribution(),
            "MORPH_INDEXING": self._morphs(),
            "MOVEMENT in endyear": self._movement(),
            "TIME_SERIES": self._time_series(),
            "Kobe_Plot": ["MSY_basis:_calculate_FMSY"],
            f"SPAWN_RECRUIT{function}": self._spawn_recruit(),
            "INDEX_2": self._indices(),
            "LEN_SELEX": self._length_selex(),
            "AGE_SELEX": self._age_selex(),
            "NUMBERS_AT_AGE": self._numbers(),
            "BIOLOGY": self._biology(),
            "Natural_Mortality": self._mortality(),
            "MEAN_BODY_WT(Begin)": self._weights(),
            "AGE_LENGTH_KEY": self._keys(),
            "Dynamic_Bzero": [
                "Z_AT_AGE_Annual_1 No_fishery",
                " Note:  Z calculated as -ln(Nt+1/Nt)",
            ],
        }
        lines = [f"#V{self.version};_safe;_invented_for_tests", "", "KeyWords"]
        lines += [f"X {name.split()[0]}" for name in sections]
        for i, (name, rows) in enumerate(sections.items()):
            lines += ["", name if self.version == OLD else f" {name} report:{i}", *rows]
        return "\n".join(lines) + "\n"

    def write(self, folder, gzipped=False, edit=None):
        """Write the run in a folder, and give the folder. `edit` may change the report's text."""
        folder.mkdir(parents=True, exist_ok=True)
        text = edit(self.text) if edit else self.text
        if gzipped:
            (folder / "Report.sso.gz").write_bytes(gzip.compress(text.encode()))
        else:
            (folder / "Report.sso").write_bytes(text.encode())
        if self.version == OLD:
            rows = [line("", f / self.given.benchmark_f.sum(), 0) for f in self.given.benchmark_f]
            lines = ["Bmark_relF(by_fleet_&seas)", *rows, "#", ""]
            (folder / "Forecast-report.sso").write_text("\n".join(lines))
        return folder


STOCK = Invented()


def replacing(old, new):
    """An `edit` that replaces some text, which must be there."""

    def edit(text):
        assert old in text
        return text.replace(old, new)

    return edit
