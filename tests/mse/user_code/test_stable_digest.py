"""A function's digest follows what it says, and not how Python compiled it."""

import sys

import pytest

import mse
from mse.user_code.fingerprint import resolved
from mse.user_code.loading import load
from mse.user_code.stable_digest import stable_digest
from mse.user_code.syntax import syntax_of

RULE = "import numpy as np\nSHARE = 0.9\ndef rule(seen, cap=5):\n"
RULE += "    return np.minimum(SHARE * seen.previous_tac, cap)\n"


@pytest.fixture
def loaded(tmp_path):
    def from_text(text, name="rule"):
        (tmp_path / "rules.py").write_text(text)
        return load(f"{tmp_path / 'rules.py'}:{name}")

    return from_text


def test_comments_and_layout_do_not_count_and_all_else_does(loaded):
    digest = stable_digest(loaded(RULE))
    tidied = "# Mine\n" + RULE.replace("    return", '    """A cut."""\n    pass_ = 0\n    return')
    assert stable_digest(loaded(tidied.replace("    pass_ = 0\n", "\n"))) == digest
    changes = [("0.9", "0.8"), ("=5", "=6"), ("minimum", "maximum"), (" * ", " + ")]
    changed = [tidied, *(RULE.replace(*change) for change in changes)]
    assert len({digest, *(stable_digest(loaded(text)) for text in changed)}) == 6


def test_a_function_s_syntax_holds_nothing_of_this_python_s(loaded):
    syntax = syntax_of(loaded("def rule(x): return 2").__code__)
    arguments = ["arguments", [("args", [["arg", [("arg", "x")]]])]]
    assert syntax == str([arguments, [["Return", [("value", ["Constant", [("value", 2)]])]]]])


def test_two_lambdas_on_one_line_differ(loaded):
    text = "a, b = lambda seen: 1, lambda seen: 2"
    assert stable_digest(loaded(text, "a")) != stable_digest(loaded(text, "b"))


def test_a_file_that_was_edited_after_its_import_is_not_believed(loaded):
    before = loaded("def rule(seen): return 1")
    after = loaded("def rule(seen): return 2")
    assert stable_digest(before) != stable_digest(after)


def test_code_may_hold_the_options_that_hold_it():
    def rule(evidence):
        return procedure.max_tac

    procedure = mse.Procedure(rule=rule, max_tac=5)
    assert stable_digest(procedure) != stable_digest(mse.Procedure(rule=rule, max_tac=6))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the digest is of 3.11's bytecode")
def test_a_function_is_recorded_as_the_first_release_recorded_it(loaded):
    assert resolved(loaded(RULE)) == "<rule da7c9d01d8a704c2>"
