"""Describe a bench: the rig file, and the rules for input that every layer above shares."""
