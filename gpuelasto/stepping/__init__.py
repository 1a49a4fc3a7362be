"""A run through its stages: the schemes, the splitting of steps, and the initial state."""

from .stepper import Stepper

__all__ = ["Stepper"]
