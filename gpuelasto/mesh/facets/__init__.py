"""Closed surfaces of triangles: reading and mending them, and the distance from the surface they stand for.

A facet's corners run counter-clockwise, seen from outside. Its side i lies opposite its corner i.
"""
