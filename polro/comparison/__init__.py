"""`polro compare`: our calibration against the provider's and JPL's."""
