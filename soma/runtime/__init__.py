"""The machine: devices, threads, clusters, configs and safe storage."""
