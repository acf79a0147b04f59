"""Writing CSV, Parquet, netCDF and MATLAB files."""
