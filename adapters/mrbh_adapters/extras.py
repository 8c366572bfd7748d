"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager

from mrbh_asktell import MissingExtraError


@contextmanager
def extra(name: str) -> Iterator[None]:
    """Wraps the imports of an extra, so that a missing one gives its install line."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f'This needs {error.name}. Install it with: pip install "mrbh-asktell[{name}]"'
        ) from None
