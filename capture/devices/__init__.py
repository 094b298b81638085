"""The two device protocols, the camera and the light controllers."""
