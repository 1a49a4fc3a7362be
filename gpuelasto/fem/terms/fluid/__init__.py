"""A fluid under pressure that creeps between the body and its obstacles."""

from .term import CreepingFluid

__all__ = ["CreepingFluid"]
