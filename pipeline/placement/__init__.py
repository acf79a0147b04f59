"""Placement policies, one a file: a curve, a popularity and a capacity give b."""
