"""Charts in a browser: plots for notebooks, the explorer, and its saved page."""
