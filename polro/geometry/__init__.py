"""Time scales, frames, antenna angles, bending, rays and footprints."""
