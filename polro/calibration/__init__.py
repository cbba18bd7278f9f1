"""From the raw H minus V phase to the calibrated profile."""
