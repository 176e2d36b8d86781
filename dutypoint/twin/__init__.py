"""The application: plant file, station kinds, advice, simulator and command line."""
