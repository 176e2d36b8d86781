"""Station kind `monitor`: models, condition and alarms. Every other kind builds on it."""
