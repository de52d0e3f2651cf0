"""Where the devices are, and the large-scale fading that follows from that."""
