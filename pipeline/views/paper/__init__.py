"""The paper's figures, drawn with matplotlib for `cachesweep figures`."""
