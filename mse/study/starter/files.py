"""The shipped examples, and writing files without replacing any unasked."""

import re
from pathlib import Path

from mse.errors import InputError

_PACKAGE = Path(__file__).parents[2]  # mse/


def example(name: str, study: Path) -> dict[Path, bytes]:
    """The example's study, its data and their credits, by where they should go."""
    folder = _PACKAGE / "examples"  # a wheel's copy of the checkout's experiments
    folder = folder if folder.is_dir() else _PACKAGE.parent / "experiments"
    text = (folder / f"{name}.toml").read_bytes()
    data = re.findall(r'^data = "(.+)"', text.decode(), re.M)
    data += ["data/CREDITS.md"] * bool(data)
    return {study: text} | {study.parent / x: (folder / x).read_bytes() for x in data}


def write(contents: dict[Path, bytes], overwrite: bool) -> None:
    try:
        for path, content in contents.items():
            if not overwrite and path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path}: the file already exists. Choose another place with --out, or "
                    "replace it with --overwrite."
                )
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename}: cannot write here: {error.strerror}") from None
