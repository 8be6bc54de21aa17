"""Application-shaped workloads on full caches, beside memcached. docs/apps.md has the method."""
