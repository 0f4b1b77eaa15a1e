"""What decides a piece of a run, as digests. Work is reused only under the same key."""

from collections.abc import Iterable
from functools import cached_property

from mse.results.chunks import BlockResult
from mse.study.plan import Plan
from mse.user_code.fingerprint import digest, resolved, software_digest


def _short(*values: object) -> str:
    return digest(values)[:12]


class CacheKeys:
    """A key is software-study-scenario-procedure. A history's last part is `past`."""

    def __init__(self, plan: Plan) -> None:
        self._plan, study = plan, plan.study
        common = study.seed, study.years, study.metrics, study.keep and sorted(study.keep)
        self._common = software_digest()[:12], _short(resolved(common))
        self._scenarios = [
            _short(resolved(variant.setting), list(source.hashes.values()))
            for variant, source in zip(plan.variants, plan.sources, strict=True)
        ]
        self._procedures = {name: _short(resolved(x)) for name, x in plan.procedures.items()}

    def __call__(self, scenario: int, procedure: str | None = None) -> str:
        last = "past" if procedure is None else self._procedures[procedure]
        return "-".join([*self._common, self._scenarios[scenario], last])

    @cached_property
    def _known(self) -> set[str]:
        return {*self._scenarios, *self._procedures.values(), "past"}

    def objection(self, piece: BlockResult) -> str | None:
        """Why this study cannot keep the piece, if it cannot."""
        software, common, scenario, procedure = piece.key.split("-")
        if software != self._common[0]:
            return "they were made by another version of fishmse"
        if common != self._common[1]:
            return "the seed, years, metrics or kept variables have changed"
        if scenario not in self._known:
            return f"for {piece.label}, the scenario's settings or data have changed, or it is gone"
        if procedure not in self._known:
            return (
                f"for {piece.label}, the procedure's settings or code have changed, or it is gone"
            )
        if piece.stop > self._plan.study.replicates:
            return "they have more replicates"
        return None

    def first_objection(self, pieces: Iterable[BlockResult]) -> str | None:
        return next(filter(None, map(self.objection, pieces)), None)
