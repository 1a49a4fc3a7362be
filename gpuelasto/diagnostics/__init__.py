"""The fields of a frame, their values at probes, and their peaks."""
