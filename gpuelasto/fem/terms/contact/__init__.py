"""Contact with rigid obstacles."""

from .term import Contact

__all__ = ["Contact"]
