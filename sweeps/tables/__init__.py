"""Any file that people save, as rows and columns. Nothing here knows what the rows are of."""
