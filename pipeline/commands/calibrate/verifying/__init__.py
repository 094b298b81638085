"""The steps of `twoshot verify`: how well two ways of solving one object agree."""
