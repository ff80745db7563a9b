"""What any physics can use: gridded models, attenuation, and ports and speeds from B and M."""
