"""Measure a bench's geometry from photographs of balls and a card."""
