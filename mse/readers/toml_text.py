"""TOML as it comes from Notepad, a word processor or a web page."""

import re
import tomllib
from typing import Any

from mse.errors import InputError

_MAX_REPAIRS = 200

_TO_PLAIN_CHARACTERS = str.maketrans(
    {
        "“": '"',
        "”": '"',
        "„": '"',
        "‘": "'",
        "’": "'",
        "−": "-",
        "–": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{IDEOGRAPHIC SPACE}": " ",
        "\N{ZERO WIDTH SPACE}": "",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    }
)

# Text in double quotes, with the key before it if that key takes a path.
_QUOTED = re.compile(
    r'(?P<key>\b(?:data|draws|file|indices|se)"?[ \t]*=[ \t]*)?"(?P<text>[^"\n]*)"(?!")'
)
_FILE_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|xls\w?|rds|rdata|py:\w+)$", re.I)
_DELIBERATE_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")

# The first pattern that is found in a faulty line gives the hint.
_HINTS = (
    (r"^```", "Remove the lines of backticks."),
    (r"\\", "Write a path with / in place of \\."),
    (r"=\s*-?\d+,\d", "Write a number with a decimal point, and no thousands separators."),
    (r"=\s*-?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false)[A-Za-z]", "Text must be in quotes."),
)


def _escape_if_path(quoted: re.Match[str]) -> str:
    key = quoted["key"] or ""
    text = quoted["text"]
    is_path = key or _FILE_SUFFIX.search(text)
    if is_path and "\\" in _DELIBERATE_ESCAPE.sub("", text):
        escaped = text.replace("\\", "\\\\")
        return f'{key}"{escaped}"'
    return quoted[0]


def _escape_windows_paths(text: str) -> str:
    r"""So that the \t in "data\tuna.csv" is not read as a tab."""
    return _QUOTED.sub(_escape_if_path, text)


def _syntax_error(error: ValueError, line: str | None) -> InputError:
    """The parser's message, with the faulty line and a hint where they are known."""
    message = f"this is not valid TOML: {error}"
    if line is None:
        return InputError(message)
    message += f": {line.strip():.100}"
    code = line.translate(_TO_PLAIN_CHARACTERS).partition("#")[0]
    for pattern, hint in _HINTS:
        if re.search(pattern, code):
            return InputError(f"{message}\n{hint}")
    return InputError(message)


def parse_toml(text: str) -> dict[str, Any]:
    """Curly quotes and odd spaces are made plain only on a line that cannot be read with them."""
    written = text.split("\n")
    lines = _escape_windows_paths(text).split("\n")
    n_repairs = 0
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise InputError("this is not valid TOML: it is nested too deeply") from None
        except ValueError as error:
            line_number = re.search(r"at line (\d+)", str(error))
            faulty = int(line_number[1]) - 1 if line_number else len(lines) - 1
            repaired = _escape_windows_paths(written[faulty].translate(_TO_PLAIN_CHARACTERS))
            if repaired == lines[faulty] or n_repairs == _MAX_REPAIRS:
                raise _syntax_error(error, written[faulty] if line_number else None) from None
            lines[faulty] = repaired
            n_repairs += 1
