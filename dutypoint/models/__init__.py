"""Mathematics on arrays, physics in SI units. No I/O, no clock, no plant file."""
