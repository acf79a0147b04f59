import numpy as np


def disc(b, density, radius=40.0):  # a tier: some station within `radius` m holds the content
    return -np.expm1(-np.pi * density * 1e-6 * radius**2 * b)


def power_law(curve, popularity, sizes, capacity, random, tau=0.5):  # a policy
    return np.minimum(capacity * popularity**tau / (sizes @ popularity**tau), 1)
