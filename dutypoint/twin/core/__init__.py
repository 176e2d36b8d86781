"""The deterministic core that every station kind shares."""
