"""A function as it was written. Its bytecode changes with the version of Python, and this does not."""

import ast
import functools
import linecache
import types
import warnings
from collections.abc import Iterator
from pathlib import Path

_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """The code itself, and that of every function, lambda and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def _source(file: str) -> bytes | str:
    """What a file holds now. The cells of a notebook are only in `linecache`."""
    try:
        return Path(file).read_bytes()
    except (OSError, ValueError):
        return "".join(linecache.getlines(file))


@functools.lru_cache(maxsize=32)
def _parsed(source: bytes | str) -> tuple[list[_Function], list[types.CodeType]]:
    """The functions in the source, and the code that it compiles to. None of it is run."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when it was imported
            tree = ast.parse(source)
            compiled = compile(tree, "<source>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return [], []
    functions = [node for node in ast.walk(tree) if isinstance(node, _Function)]
    return functions, list(nested_code(compiled))


def _name_and_first_line(function: _Function) -> tuple[str, int]:
    if isinstance(function, ast.Lambda):
        return "<lambda>", function.lineno
    return function.name, min(node.lineno for node in (function, *function.decorator_list))


def _plain(node: object) -> object:
    """As nested lists, without the empty fields that one version of Python has and another lacks."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, x) for name, x in ast.iter_fields(node) if x is not None and x != []]
    return [type(node).__name__, [(name, _plain(x)) for name, x in sorted(fields)]]


def _as_text(function: _Function) -> str:
    """Its arguments and body. Comments, layout and its docstring are left out."""
    body = function.body
    if not isinstance(function, ast.Lambda) and ast.get_docstring(function) is not None:
        body = function.body[1:]
    return ascii(_plain([function.args, body]))


@functools.lru_cache(maxsize=4096)
def _syntax(code: types.CodeType, file: str) -> str | None:
    functions, compiled = _parsed(_source(file))
    if code not in compiled:  # the file is gone, or has been edited since it was imported
        return None
    place = code.co_name, code.co_firstlineno
    found = [function for function in functions if _name_and_first_line(function) == place]
    if len(found) != 1:  # such as two lambdas on one line
        return None
    return _as_text(found[0])


def syntax_of(code: types.CodeType) -> str | None:
    """The syntax tree of a function's code as text, or None if its source cannot be told for sure."""
    return _syntax(code, code.co_filename)  # code from two files may compare as equal
