"""From a user's files and rig to what the solvers take."""
