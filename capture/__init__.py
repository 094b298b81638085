"""Get linear, aligned photographs from a device or a disk."""
