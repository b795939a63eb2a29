"""The hand-over: what a scheduler keys into their own system, as a workbook and CSV files."""
