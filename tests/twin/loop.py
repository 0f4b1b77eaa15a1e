"""The whole loop for one replicate, in plain Python. It shares only the random numbers."""

import numpy as np

from scenarios.streams import Streams
from tests.twin import production


class Error:
    def __init__(self, normals, source, sd, rho):
        self.normals, self.source, self.sd, self.rho, self.last = normals, source, sd, rho, None

    def __call__(self, year):
        shock = self.sd * self.normals(self.source, year)[0]
        self.last = (
            shock if self.last is None else self.rho * self.last + np.sqrt(1 - self.rho**2) * shock
        )
        return np.exp(self.last - self.sd**2 / 2)


def hockey_stick(procedure, catch, index, pending):
    p, rule = procedure.assessment.fixed()["p"], procedure.rule
    priors = {name: dict(prior) for name, prior in procedure.assessment.priors.items()}

    def objective(r, K):
        return production.nll(catch, index, r, K, p=p) + production.penalty(priors, r=r, K=K)

    best, _ = production.minimise(objective, r=0.4, K=2000.0)
    r, K = best["r"], best["K"]
    B = production.biomass(catch, r, K, p=p)[-1]
    for tac in pending:
        B += production.surplus(B, r, K, p) - min(tac, 0.9 * B)
    ramp = np.clip((B / production.bmsy(K, p) - rule.limit) / (rule.trigger - rule.limit), 0, 1)
    return (rule.floor + (rule.target - rule.floor) * ramp) * r / (1 + p) * B


def advise(procedure, catch, index, tacs):
    rule, known = procedure.rule, len(tacs) + 1 - procedure.lag
    if rule.kind == "constant_catch":
        tac = rule.tac
    elif rule.kind == "index_slope":
        slope = np.polyfit(range(rule.years), np.log(index[known - rule.years : known]), 1)[0]
        tac = tacs[-1] * (1 + rule.gain * slope)
    else:
        tac = hockey_stick(procedure, catch[:known], index[:known], tacs[known:])
    if procedure.max_change:
        down, up = np.broadcast_to(procedure.max_change, 2)
        tac = min(max(tac, (1 - down) * tacs[-1]), (1 + up) * tacs[-1])
    return tac


def simulate(study, procedure, replicate):
    """Each variable through the history and the projection."""
    model, seen, done = study.operating_model, study.observation, study.implementation
    normals = Streams(study.seed, slice(replicate, replicate + 1))
    process = Error(normals, "process", model.process_sd, model.process_rho)
    index_error = Error(normals, "index/index", seen.index_sd, seen.index_rho)
    catch_error = Error(normals, "catch", seen.catch_sd, seen.catch_rho)
    fleet_error = Error(normals, "implementation", done.sd, done.rho)
    r, K, p, rates = model.r, model.K, model.fixed()["p"], model.history.harvest_rate

    out = {
        name: []
        for name in ("biomass", "catch", "reported_catch", "index", "tac", "b_bmsy", "f_fmsy")
    }
    B = model.b0 * K
    for t in range(len(rates) + study.years):
        year, ahead = model.history.first_year + t, t - len(rates)
        if ahead < 0:
            catch = rates[t] * B
        else:
            tac = out["tac"][-1]
            if ahead % procedure.interval == 0:
                tac = advise(procedure, out["reported_catch"], out["index"], out["tac"])
            catch = min(tac * (1 + done.bias) * fleet_error(year), 0.9 * B)
        reported = catch * (1 + seen.catch_bias) * catch_error(year)
        index = (seen.q or 1) * (1 + seen.creep) ** max(ahead + 1, 0) * B * index_error(year)
        status = B / production.bmsy(K, p), catch / B / (r / (1 + p))
        row = B, catch, reported, index, reported if ahead < 0 else tac, *status
        for values, value in zip(out.values(), row, strict=True):
            values.append(value)
        B = (B + production.surplus(B, r, K, p) - catch) * process(year)
    return {name: np.array(values) for name, values in out.items()}
