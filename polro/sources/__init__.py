"""Finding and fetching input files in folders and buckets."""
