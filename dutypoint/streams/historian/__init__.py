"""Historian files as a stream of telemetry."""
