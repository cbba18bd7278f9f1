"""Object storage: listing, keys, manifests and claims."""
