"""Digests of all that decides a block's results. Work is reused only under the same key."""

from collections.abc import Iterable

from mse.results.chunks import BlockResult
from mse.study.plan import Plan
from mse.user_code.fingerprint import digest, resolved, software_digest

_DIGEST_LENGTH = 12
_HISTORY = "past"  # in the key of a history, in place of a procedure's digest


def _short_digest(*values: object) -> str:
    return digest(values)[:_DIGEST_LENGTH]


class CacheKeys:
    """The keys of one study. A key joins four digests: software-study-scenario-procedure."""

    def __init__(self, plan: Plan) -> None:
        study = plan.study
        keep = sorted(study.keep) if study.keep is not None else None
        self._replicates = study.replicates
        self._software = software_digest()[:_DIGEST_LENGTH]
        self._study = _short_digest(resolved((study.seed, study.years, study.metrics, keep)))
        self._scenarios = [
            _short_digest(resolved(variant.setting), list(source.hashes.values()))
            for variant, source in zip(plan.variants, plan.sources, strict=True)
        ]
        self._procedures = {
            name: _short_digest(resolved(procedure)) for name, procedure in plan.procedures.items()
        }
        self._known = {*self._scenarios, *self._procedures.values(), _HISTORY}

    def __call__(self, scenario: int, procedure: str | None = None) -> str:
        """The key of a procedure in a scenario, or with no procedure of the scenario's history."""
        last = _HISTORY if procedure is None else self._procedures[procedure]
        return "-".join([self._software, self._study, self._scenarios[scenario], last])

    def mismatch(self, result: BlockResult) -> str | None:
        """Why the result does not belong to this study, or None if it does."""
        software, study, scenario, procedure = result.key.split("-")
        label = result.label
        if software != self._software:
            return "they were made by another version of fishmse"
        if study != self._study:
            return "the seed, years, metrics or kept variables have changed"
        if scenario not in self._known:
            return f"for {label}, the scenario's settings or data have changed, or it is gone"
        if procedure not in self._known:
            return f"for {label}, the procedure's settings or code have changed, or it is gone"
        if result.stop > self._replicates:
            return "they have more replicates"
        return None

    def first_mismatch(self, results: Iterable[BlockResult]) -> str | None:
        for result in results:
            cause = self.mismatch(result)
            if cause:
                return cause
        return None
