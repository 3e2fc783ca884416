"""What the analyses give."""
