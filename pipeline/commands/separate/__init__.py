"""`twoshot separate`: one image for each light."""
