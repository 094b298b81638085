"""Process sets in worker processes, for `scan` and `reprocess`."""
