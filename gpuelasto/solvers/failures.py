"""The ways in which Newton's method fails."""


class NotConverged(Exception):
    """The message says how."""


class Inadmissible(NotConverged):
    """An element inverted, or left the range of its material."""


class LinearSolverStalled(NotConverged):
    pass


class OutOfIterations(NotConverged):
    pass


class NotHeld(NotConverged):
    """A static body that only unilateral terms could hold has slid off, or been pulled away."""
