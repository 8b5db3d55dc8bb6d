"""The version of the installed distribution."""

from functools import cache
from importlib import metadata


@cache
def version() -> str:
    try:
        return metadata.version("seawall")
    except metadata.PackageNotFoundError:
        return "(not installed)"
