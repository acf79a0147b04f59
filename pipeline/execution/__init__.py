"""Planning blocks, computing one, starting a cluster, and running a sweep on it."""
