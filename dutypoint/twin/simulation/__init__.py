"""Simulated plants. They share no model and no physics with the twin."""
