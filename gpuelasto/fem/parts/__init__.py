"""Rigid parts. Like the constraints they are no term: they say how the body may move."""
