"""Whose code a module is: ours, an installed library's, or the user's own."""

import functools
import os
import site
import sys
import sysconfig
import types
from pathlib import Path

_OUR_PACKAGES = "mse", "hcrs", "scenarios", "operating_models"
# Packages are installed in these, even those of another environment that is on the path.
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


def module_location(module: types.ModuleType) -> str | None:
    """Its file, or its folder if it is one without an __init__.py. A built-in module has neither."""
    names = vars(module)
    return names.get("__file__") or next(iter(names.get("__path__", ())), None)


def is_ours(module_name: str) -> bool:
    return module_name.split(".")[0] in _OUR_PACKAGES


@functools.cache
def _library_folders() -> frozenset[Path]:
    """Where this Python keeps its standard library and its packages."""
    of_environment = sysconfig.get_paths()
    of_base = sysconfig.get_paths(vars={"base": sys.base_prefix, "platbase": sys.base_exec_prefix})
    names = [*site.getsitepackages(), site.getusersitepackages()]
    for paths in (of_environment, of_base):
        names += [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = {Path(name) for name in names if name}
    folders.add(Path(os.__file__).parent)  # the standard library may be in a zip file
    if os.name == "nt":
        folders.add(Path(sys.base_exec_prefix, "DLLs"))
    # On Windows `site` lists the environment's own folder, which may be the user's project.
    folders -= {Path(sys.prefix), Path(sys.base_prefix)}
    return frozenset(folders | {folder.resolve() for folder in folders})


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a module's file is in the standard library or in an installed package."""
    path = Path(file)
    if _PACKAGE_FOLDERS.intersection(path.parts):
        return True
    return not _library_folders().isdisjoint([*path.parents, *path.resolve().parents])


def is_library(value: object) -> bool:
    """Whether a module, class or function is ours or installed, and not the user's own."""
    if isinstance(value, types.ModuleType):
        name = value.__name__
    else:
        name = getattr(value, "__module__", None) or ""
    module = sys.modules.get(name)
    if name == "__main__" or module is None:
        return False
    location = module_location(module)
    return is_ours(name) or location is None or is_installed(location)
