"""Advice on options, written so that it can be pasted into bash, cmd.exe, PowerShell or a study."""

import json
import re
from collections.abc import Collection, Sequence

from mse.readers.headers import match_name, snake_case

_BARE_WORD = re.compile(r"[\w+=:./-]+")
# Some shell acts on each of these even between double quotes.
_UNSAFE_IN_QUOTES = re.compile(r'[$`"“”„!\n]|%.*%|\\\\|\\$')
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")
_NUMERIC_KEYS = ("missing", "recruit_age", "plus_group")
_FLAGS = {
    "columns": "column",
    "recruit_age": "recruit-age",
    "plus_group": "plus-group",
}  # where the flag is not named as the key is


def shell_word(text: str) -> str:
    """The text as one argument of a command."""
    if _BARE_WORD.fullmatch(text):
        return text
    if not _UNSAFE_IN_QUOTES.search(text):
        return f'"{text}"'
    return "'" + text.replace("'", "'\\''") + "'"  # cmd.exe has no way to protect these


def easy_spelling(name: str, choices: Collection[str]) -> str:
    """The name, or if a shell would change it, a plainer spelling that picks the same choice."""
    if _UNSAFE_IN_QUOTES.search(name) and match_name(snake_case(name), choices) == name:
        return snake_case(name)
    return name


def toml_key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _toml_text(key)


def _toml_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _flag(key: str, argument: str) -> str:
    name = _FLAGS.get(key, key)
    looks_like_a_flag = argument.startswith("-") and key != "missing"
    return f"--{name}{'=' if looks_like_a_flag else ' '}{shell_word(argument)}"


def _both_ways(flags: str, setting: str) -> str:
    return f"{flags} (in a study's data table or mse.Data: {setting})"


def table_option(key: str, entries: Sequence[tuple[str, str]]) -> str:
    """How to give the names and values of `columns` or `select`. A name may come several times."""
    texts_by_name: dict[str, list[str]] = {}
    for name, value in entries:
        texts_by_name.setdefault(name, []).append(_toml_text(value))
    settings = []
    for name, texts in texts_by_name.items():
        written = texts[0] if len(texts) == 1 else f"[{', '.join(texts)}]"
        settings.append(f"{toml_key(name)} = {written}")
    flags = " ".join(_flag(key, f"{name}={value}") for name, value in entries)
    return _both_ways(flags, f"{key} = {{ {', '.join(settings)} }}")


def option(key: str, value: str) -> str:
    """How to give one of `Data`'s options, such as "sheet" or "columns.catch", for a message."""
    key, _, name = key.partition(".")
    if name:
        return table_option(key, [(name, value)])
    is_number = key in _NUMERIC_KEYS and _PLAIN_NUMBER.fullmatch(value)
    return _both_ways(_flag(key, value), f"{key} = {value if is_number else _toml_text(value)}")


def length_option(key: str, value: str) -> str:
    """How to give one of the options that only a table of lengths has."""
    setting = f"{key} = {_toml_text(value) if key == 'length_is' else value}"
    return f"{_flag(key.replace('_', '-'), value)} (in a study's lengths table: {setting})"


def timing_option(timings: dict[str, float]) -> str:
    """How to give the production model the time of year of each index."""
    flags = " ".join(_flag("timing", f"{name}={share:g}") for name, share in timings.items())
    settings = ", ".join(f"{toml_key(name)} = {share:g}" for name, share in timings.items())
    return f"{flags} (in a study's model or mse.fit: timing = {{ {settings} }})"
