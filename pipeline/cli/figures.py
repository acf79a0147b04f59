"""`cachesweep figures`: redraw the paper's figures."""


def figures() -> None:
    """Redraw the paper's figures."""
