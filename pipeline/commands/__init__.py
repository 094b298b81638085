"""One package for each feature, with its inputs, workflows, files and report section."""
