"""Pairs, frames and rigs, opened as several commands need them."""
