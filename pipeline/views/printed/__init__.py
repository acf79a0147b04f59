"""Charts on paper, drawn with matplotlib."""
