"""Where a block lies: its mapping, the derivatives and the inverse of that, and its grid."""
