"""The steps of the `calibrate` commands, between the photographs and the rig file."""
