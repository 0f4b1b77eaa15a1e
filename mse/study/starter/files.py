"""The example studies, and writing a study's files without replacing others by accident."""

import re
from pathlib import Path

from mse.errors import InputError

_MSE_PACKAGE = Path(__file__).parents[2]


def _examples_folder() -> Path:
    """An installed package has its own copy of the examples. A checkout has them in experiments/."""
    installed = _MSE_PACKAGE / "examples"
    return installed if installed.is_dir() else _MSE_PACKAGE.parent / "experiments"


def example(name: str, study: Path) -> dict[Path, bytes]:
    """The contents of the example's study, data and credits, by the path that each should go to."""
    folder = _examples_folder()
    study_content = (folder / f"{name}.toml").read_bytes()
    data_files = re.findall(r'^data = "(.+)"', study_content.decode(), re.M)
    if data_files:
        data_files.append("data/CREDITS.md")

    contents = {study: study_content}
    for file in data_files:
        source = folder / file
        paths = sorted(source.iterdir()) if source.is_dir() else [source]
        for path in paths:
            contents[study.parent / path.relative_to(folder)] = path.read_bytes()
    return contents


def write(contents: dict[Path, bytes], overwrite: bool) -> None:
    """Write the files. Without `overwrite`, write none if any would replace a different file."""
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
