"""The command line. A command parses flags, calls one workflow and prints."""
