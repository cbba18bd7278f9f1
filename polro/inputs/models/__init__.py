"""Weather models: ERA5 and WRF, from files or Datasets, to the phase that they predict."""
