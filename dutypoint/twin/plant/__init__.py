"""The plant file: TOML in, checked station specifications out."""
