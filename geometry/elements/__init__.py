"""The optical elements of a case, one to a file.

The z axis points to the sun. Case keys carry their units in their names, and all other lengths are
in metres. Profiles are complex numbers r + iz, where r is the distance from the axis.
"""
