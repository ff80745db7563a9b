"""The geometry of faces, by which they are checked and matched."""
