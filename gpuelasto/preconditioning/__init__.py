"""Approximate inverses of the tangent, and the choice among them."""
