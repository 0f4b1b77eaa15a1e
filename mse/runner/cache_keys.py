"""Digests of all that decides a block's results. Work is reused only under the same key."""

from collections.abc import Iterable

from mse.results import versions
from mse.results.chunks import BlockResult
from mse.study.plan import Plan
from mse.user_code.stable_digest import stable_digest
from scenarios.observation import series_of

_DIGEST_LENGTH = 12
_HISTORY = "past"  # in the key of a history, in place of a procedure's digest
_NUMERICS = "numerics"  # in a key, before the number of the version


def _short_digest(*values: object) -> str:
    return stable_digest(values)[:_DIGEST_LENGTH]


def _other_numerics(part_of_key: str) -> str:
    theirs = str(versions.FIRST_NUMERICS_VERSION)
    if part_of_key.startswith(_NUMERICS):
        theirs = part_of_key.removeprefix(_NUMERICS)
    return (
        "they were made by another version of fishmse, which gives other numbers (numerics "
        f"version {theirs}, and this is {versions.NUMERICS_VERSION}). They can be opened, "
        "reported and exported, but not extended"
    )


class CacheKeys:
    """The keys of one study. A key joins four parts: numerics-study-scenario-procedure."""

    def __init__(self, plan: Plan) -> None:
        study = plan.study
        keep = sorted(study.keep) if study.keep is not None else None
        if plan.detail_labels:  # a block holds the fleets, areas and ages of all scenarios
            labels = repr(sorted(plan.detail_labels.items()))
            keep = ["the usual", labels] if keep is None else [*keep, labels]
        order_of_scores = list(study.metrics.periods), list(study.metrics.own)
        self._replicates = study.replicates
        self._numerics = f"{_NUMERICS}{versions.NUMERICS_VERSION}"
        self._study = _short_digest(study.seed, study.years, study.metrics, order_of_scores, keep)
        self._models = []
        self._scenarios = []
        for variant, source in zip(plan.variants, plan.sources, strict=True):
            setting = variant.setting
            data = list(source.hashes.values())
            series = series_of(setting.observation, source.series)  # a rule sees their order
            model = _short_digest(self._numerics, study.seed, setting.operating_model, data)
            self._models.append(model)
            self._scenarios.append(_short_digest(setting, data, series))
        self._procedures = {name: _short_digest(each) for name, each in plan.procedures.items()}
        self._known = {*self._scenarios, *self._procedures.values(), _HISTORY}

    def __call__(self, scenario: int, procedure: str | None = None) -> str:
        """The key of a procedure in a scenario, or with no procedure of the scenario's history."""
        last = _HISTORY if procedure is None else self._procedures[procedure]
        return "-".join([self._numerics, self._study, self._scenarios[scenario], last])

    def of_model(self, scenario: int) -> str:
        """A digest of all that decides the draws of a scenario's operating model."""
        return self._models[scenario]

    def mismatch(self, result: BlockResult) -> str | None:
        """Why the result does not belong to this study, or None if it does."""
        numerics, *digests = result.key.split("-")
        if numerics != self._numerics or len(digests) != 3:
            return _other_numerics(numerics)
        study, scenario, procedure = digests
        label = result.label
        if study != self._study:
            return "the seed, years, metrics or kept variables have changed"
        if scenario not in self._known:
            return f"for {label}, the scenario's settings or data have changed, or it is gone"
        if procedure not in self._known:
            return f"for {label}, the procedure's settings or code have changed, or it is gone"
        if result.stop > self._replicates:
            return f"they have more replicates than {self._replicates:,}"
        return None

    def first_mismatch(self, results: Iterable[BlockResult]) -> str | None:
        for result in results:
            cause = self.mismatch(result)
            if cause:
                return cause
        return None
