"""Contact with rigid obstacles."""

from .kind import Contact

__all__ = ["Contact"]
