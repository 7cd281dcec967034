"""Statistics on corresponding points."""
