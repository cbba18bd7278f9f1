"""Tables of reflectometry observations, as CSV or netCDF."""
