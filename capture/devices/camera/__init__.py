"""The camera driver, through libgphoto2."""
