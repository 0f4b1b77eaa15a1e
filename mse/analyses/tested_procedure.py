"""The procedure that a stored run tested. No code that the store names is ever loaded."""

import os
from collections.abc import Mapping

from pydantic import BaseModel

from hcrs.catalogue import RULES
from mse.errors import InputError
from mse.performance.scoreboard import position
from mse.results.results import Results
from mse.simulation.procedure import ASSESSMENTS, Procedure
from mse.study.definition import Study
from mse.study.toml import as_study
from mse.user_code.fingerprint import resolved
from mse.user_code.libraries import is_library
from mse.user_code.stable_digest import stable_digest
from mse.validation import check

_BUILT_IN_KINDS = {"rule": list(RULES), "fallback": list(RULES), "assessment": list(ASSESSMENTS)}


def _is_built_in(stored: Mapping[str, object]) -> bool:
    """Whether each part is a table of one of our own kinds, and no subclass."""
    for key, kinds in _BUILT_IN_KINDS.items():
        part = stored.get(key)
        if part is None:
            continue
        if not isinstance(part, dict) or "code" in part or part.get("kind") not in kinds:
            return False
    return "code" not in stored


def _changed_keys(options: BaseModel, stored: object, prefix: str = "") -> list[str]:
    """The dotted keys that differ from the stored ones.

    An option that a later release has added is not stored. It is no change while it has its default.
    """
    now = resolved(options)
    if not isinstance(stored, dict):
        return [prefix.removesuffix(".")]
    fields = type(options).model_fields
    values = dict(options)
    changed = [prefix + key for key in stored if key not in now]
    for key, value in now.items():
        inner = values.get(key)
        if key == "code" and key not in stored and is_library(type(options)):
            continue  # the first release did not record an installed subclass
        if key not in stored:
            if key not in fields or inner != fields[key].get_default(call_default_factory=True):
                changed.append(prefix + key)
        elif isinstance(inner, BaseModel):
            changed += _changed_keys(inner, stored[key], f"{prefix}{key}.")
        elif value != stored[key]:
            changed.append(prefix + key)
    return changed


def tested_procedure(
    results: Results, name: str, study: Study | str | os.PathLike[str] | None
) -> Procedure:
    """The procedure as it was run: from the store, or from the study if it has a user's code."""
    stored = results.provenance["procedures"][name]
    if study is None:
        if not _is_built_in(stored):
            raise InputError(
                f"'{name}' runs your own code, and code is never loaded from stored results. So "
                "give the study that it came from too, with --study (in Python, study=)."
            )
        return check(Procedure, stored)
    study = as_study(study)
    candidates = study.candidates()
    position("procedure", name, list(candidates))
    procedure, _ = candidates[name]
    if results.provenance.get("procedure_digests", {}).get(name) == stable_digest(procedure):
        return procedure  # its code may still have other bytecode, as under another Python
    changed = _changed_keys(procedure, stored)
    if procedure.preset and procedure.preset == stored.get("preset"):
        # A later release may give the preset's rule an option that the user has not touched.
        added = {f"rule.{key}" for key, _ in dict(procedure)["rule"] if key not in stored["rule"]}
        changed = [key for key in changed if key not in added - procedure.keys_given()]
    if changed:
        raise InputError(
            f"'{name}' has changed since it was tested, in {', '.join(changed)}. Run the study again."
        )
    return procedure
