"""The versions that a run is stored with."""

import importlib.metadata

FORMAT_VERSION = 1
"""Of the store's layout. A release opens every earlier format."""

NUMERICS_VERSION = 3
"""Of the numbers. It goes up in a release that gives other results for the same study, or that
changes the variables or metrics that a block holds. Work is reused only within one version."""

FIRST_NUMERICS_VERSION = 1
"""That of a run that does not state its own."""


def package_version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"
