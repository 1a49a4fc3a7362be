"""Contact with rigid obstacles."""

from .idle import IdleContact
from .kind import Contact

__all__ = ["Contact", "IdleContact"]
