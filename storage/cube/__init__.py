"""Creating, writing, checking and reusing the blocks of a cube."""
