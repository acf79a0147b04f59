"""Delivery curves and the network simulator: arrays in, arrays out."""
