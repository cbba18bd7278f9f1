"""What rain does to the ocean winds of GNSS reflectometry (Asgarimehr, Wickert and Reich 2019)."""
