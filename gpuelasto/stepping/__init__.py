"""Time schemes, Newton's method, and the choice of linear solver."""

from .stepper import Stepper

__all__ = ["Stepper"]
