"""The few kinds of surface that every element is built from, and their intersections with a ray.

Lengths are in metres. The intersections run in the ray kernel, which takes one ray at a time and
supports only some JAX operations. So they use `heliant.geometry.lanes`, and no library of geometry.
"""
