"""Records in sheets of cells: what a workbook, a folder of CSV files and a single CSV file have in common."""
