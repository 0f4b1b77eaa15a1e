"""TOML as it comes from Notepad, a word processor or a web page."""

import re
import tomllib
from typing import Any

from mse.errors import InputError

_TYPOGRAPHY = str.maketrans("“”„‘’−–\xa0\u202f\u3000", '"""\'\'--   ', "\u200b\ufeff")
_PATH = re.compile(
    r'(?P<key>\b(?:data|draws|file|indices|se)"?[ \t]*=[ \t]*)?"(?P<text>[^"\n]*)"(?!")'
)
_MOST_REPAIRS = 200


def _literal_path(match: re.Match[str]) -> str:
    r"""In "data\tuna.csv" the \t is not a tab."""
    text = match["text"]
    is_path = match["key"] or re.search(r"\.(csv|tsv|txt|dat|xls\w?|rds|rdata|py:\w+)$", text, re.I)
    if is_path and "\\" in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", text):
        return (match["key"] or "") + '"' + text.replace("\\", "\\\\") + '"'
    return match[0]


def _hint(line: str) -> str:
    code = line.partition("#")[0]
    if code.startswith("```"):
        return " Remove the lines of backticks."
    if "\\" in code:
        return " Write a path with / in place of \\."
    if re.search(r"=\s*-?\d+,\d", code):
        return " Write a number with a decimal point, and no thousands separators."
    if re.search(r"=\s*-?\.\d", code):
        return " Write a 0 before the decimal point."
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", code):
        return " Write true and false in lower case."
    return " Text must be in quotes." if re.search(r"=\s*(?!true|false)[A-Za-z]", code) else ""


def parse_toml(text: str) -> dict[str, Any]:
    """Curly quotes and odd spaces are straightened only on a line that cannot be read with them."""
    written, lines = text.split("\n"), _PATH.sub(_literal_path, text).split("\n")
    repairs = 0
    while True:
        try:
            return tomllib.loads("\n".join(lines))
        except RecursionError:
            raise InputError("this is not valid TOML: it is nested too deeply") from None
        except ValueError as error:
            found = re.search(r"at line (\d+)", str(error))
            i = int(found[1]) - 1 if found else len(lines) - 1
            plain = written[i].translate(_TYPOGRAPHY)
            repaired = _PATH.sub(_literal_path, plain)
            if repaired == lines[i] or repairs == _MOST_REPAIRS:
                shown = f": {written[i].strip():.100}" if found else ""
                hint = _hint(plain) if found else ""
                cause = f"this is not valid TOML: {error}{shown}"
                raise InputError(cause + f"\n{hint.strip()}" * bool(hint)) from None
            lines[i], repairs = repaired, repairs + 1
