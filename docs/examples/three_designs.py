"""The paper's three designs of equal SCDP, read from a `cache-density` cube by plain xarray."""

import sys

import xarray as xr

scdp = xr.open_zarr(sys.argv[1]).scdp.sel(policy="optimal", zipf=1.5, antennas=2, rate=4e5)
print("\nCache can stand in for density:")
for tier, density, cache_size in [("sub6", 600, 10), ("mmwave", 600, 20), ("mmwave", 1000, 10)]:
    value = float(scdp.sel(tier=tier, density=density, cache_size=cache_size))
    print(f"  {tier:<6} at {density:>4}/km² with M = {cache_size}: SCDP {value:.2f} ({value:.4f})")
print()
