"""Approximate inverses of the tangent."""
